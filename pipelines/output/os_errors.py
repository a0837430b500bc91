"""A failure of the system as one line."""

from ldp_transforms import filesystem
from ldp_transforms.protocol.errors import BadInputError, as_flag


def described(error: Exception) -> str:
    if isinstance(error, BadInputError):
        return str(error.message.spelled(as_flag))
    if place := getattr(error, "filename", None):
        return f"{place}: {filesystem.cause_of(error)}"
    return str(getattr(error, "strerror", None) or error)
