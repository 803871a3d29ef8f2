"""`python -m wassily` is the `wassily` command."""

from wassily.cli import main

if __name__ == "__main__":
    main()
