"""The error that every expected failure in `acquire` derives from, and its warning."""


class ShadelabError(Exception):
    """Something could not be done. The message is one line for the user: place, cause and remedy."""


class ShadelabWarning(UserWarning):
    """Something was done, and there is more to know about it. Only the Python API issues these."""
