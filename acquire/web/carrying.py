"""Carries a use case's warnings to whoever asked: past a redirect to the next page, or in a header."""

import json
import secrets
import threading
from collections import OrderedDict
from collections.abc import Sequence

from fastapi import Request, Response

HEADER = "Shadelab-Warnings"
PARAMETER = "warnings"
_MOST_KEPT = 200
_LONGEST_HEADER = 4000  # proxies refuse long headers


class KeptWarnings:
    """A page's address holds only a random key, so nobody can put words on a page by sending a link."""

    def __init__(self) -> None:
        self._by_key: OrderedDict[str, list[str]] = OrderedDict()
        self._lock = threading.Lock()

    def keep(self, warnings: Sequence[str]) -> str:
        key = secrets.token_urlsafe(12)
        with self._lock:
            self._by_key[key] = list(warnings)
            if len(self._by_key) > _MOST_KEPT:
                self._by_key.popitem(last=False)
        return key

    def for_page(self, request: Request) -> list[str]:
        with self._lock:
            return self._by_key.get(request.query_params.get(PARAMETER, ""), [])


def put_in_header(response: Response, warnings: Sequence[str]) -> None:
    """As a JSON list, for an answer that is a file or a list and so has no place for them."""
    listed = list(warnings)
    while listed and len(json.dumps(listed)) > _LONGEST_HEADER:
        listed.pop()
    if more := len(warnings) - len(listed):
        listed.append(f"and {more} more")
    if listed:
        response.headers[HEADER] = json.dumps(listed)
