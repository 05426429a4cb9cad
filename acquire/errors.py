"""The error that every expected failure in `acquire` derives from."""


class ShadelabError(Exception):
    """Something could not be done. The message is one line for the user: place, cause and remedy."""
