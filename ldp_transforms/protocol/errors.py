"""The error for input that a user can mend."""


class BadInputError(ValueError):
    """Bad arguments or files. The message is one line, names the cause, and holds no raw value."""
