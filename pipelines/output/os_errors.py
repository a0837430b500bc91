"""A failure of the system as one line."""

from ldp_transforms import filesystem


def described(error: Exception) -> str:
    if place := getattr(error, "filename", None):
        return f"{place}: {filesystem.cause_of(error)}"
    return str(getattr(error, "strerror", None) or error)
