"""The failures that are told to the user in one line, and never as a traceback."""

from dataclasses import dataclass

from acquire.errors import ShadelabError
from db.errors import StorageError
from drivers.errors import InstrumentError

EXPECTED = (ShadelabError, StorageError, InstrumentError, OSError)


class NotFound(ShadelabError):
    """No sample, measurement or model has that name or number."""


@dataclass(frozen=True)
class Choice:
    """`value` is what to give instead of the name that was not clear."""

    value: str
    label: str


class Ambiguous(ShadelabError):
    """Several things go by that name. A page offers them."""

    def __init__(self, message: str, choices: list[Choice]) -> None:
        super().__init__(message)
        self.choices = choices


class Refused(ShadelabError):
    """What was typed cannot be saved. `causes` says why, under the name of each field at fault."""

    def __init__(self, causes: dict[str, str]) -> None:
        # A setting is named with its section. The cause for any other field names that field itself.
        super().__init__("; ".join(f"{place}: {cause}" if "." in place else cause for place, cause in causes.items()))
        self.causes = causes


def describe(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return " ".join(str(error).splitlines())
