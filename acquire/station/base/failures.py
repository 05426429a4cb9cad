"""The failures that are told to the user in one line, and never as a traceback."""

from acquire.errors import ShadelabError
from db.errors import StorageError
from drivers.errors import InstrumentError

EXPECTED = (ShadelabError, StorageError, InstrumentError, OSError)


class NotFound(ShadelabError):
    """No sample, measurement or model has that name or number."""


def describe(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return " ".join(str(error).splitlines())
