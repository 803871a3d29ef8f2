"""The errors that wassily raises on purpose. Any other exception is a fault of ours."""


class WassilyError(Exception):
    """An error whose message is written for the user: where, what, and what to do."""


class InputError(WassilyError, ValueError):
    """A file, a job, an argument or the output folder cannot be used."""


class NotViableError(WassilyError, ValueError):
    """The coefficients were not proved to satisfy the Hawkins-Simon condition."""


class TransientInputError(InputError):
    """A file cannot be read just now, as when it is locked or its server is away."""
