"""The errors that wassily raises on purpose. Any other exception is a fault of ours."""

from wassily.picture import Picture


class WassilyError(Exception):
    """The base of every error that wassily raises on purpose.

    Its message is written for the user: it says where the trouble is, what it is, and what to do.
    A command prints the message, and exits with status 2.

    See Also
    --------
    InputError : A file, a job or an argument cannot be used.
    NotViableError : The coefficients were not proved viable.
    """


class InputError(WassilyError, ValueError):
    """A file, a job, an argument or the output folder cannot be used.

    It is a kind of `WassilyError`, and of `ValueError`.

    Attributes
    ----------
    choices : list of dict
        The settings that get past the error, the likeliest first, such as
        ``{"table.sheet": "IOT"}``. Pass one to `analyse` or `run`. The list may be empty.

    Notes
    -----
    A table that can be read but fails a gate is not an error. `analyse` and `run` return it with
    the status "blocked".
    """

    def __init__(self, *args: object) -> None:
        super().__init__(*args)
        self.choices: list[dict[str, object]] = []
        self.picture: Picture | None = None
        """The nearest reading of the file, if it had one."""


class NotViableError(WassilyError, ValueError):
    """The coefficients were not proved to satisfy the Hawkins-Simon condition.

    It is a kind of `WassilyError`, and of `ValueError`.

    See Also
    --------
    hawkins_simon : Gives the verdict on a matrix, and does not raise this error.
    leontief_inverse : Raises this error rather than return a meaningless inverse.

    Notes
    -----
    The condition is that every principal minor of I - A is positive. For a nonnegative A, every
    nonnegative final demand can then be met by a nonnegative output.

    References
    ----------
    Hawkins, D. and Simon, H. A. (1949). Note: Some conditions of macroeconomic stability.
    Econometrica 17, 245-248.
    """


class TransientInputError(InputError):
    """A file cannot be read just now, as when it is locked or its server is away.

    Reading it again later may succeed, so a scheduled run retries the reading.
    """


def missing_library(subject: str, library: str, extra: str) -> InputError:
    """Return the error for something that needs one of wassily's extras, which is not installed."""
    from importlib import metadata  # not above, since every command imports this module

    requirements = [
        requirement.partition(";")[0].strip()
        for requirement in metadata.requires("wassily") or ()
        if requirement.endswith(f'extra == "{extra}"')
    ]
    quoted = " ".join(f'"{requirement}"' for requirement in requirements or [library])
    return InputError(
        f"{subject} needs {library}, which is not installed. Run: pip install {quoted} (or, in a "
        f'clone of wassily: pip install ".[{extra}]")'
    )
