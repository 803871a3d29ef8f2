"""The checks of `wassily verify` on a package."""
