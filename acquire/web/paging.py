"""Pages the API's lists by `limit` and `offset`, with a `Link` header while more follow."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Annotated, TypeVar
from urllib.parse import parse_qsl, urlencode

from fastapi import Depends, Query, Request, Response

T = TypeVar("T")


@dataclass
class Pager:
    request: Request
    response: Response
    limit: Annotated[int, Query(ge=1, le=1000)] = 100
    offset: Annotated[int, Query(ge=0, lt=2**31)] = 0

    def page(self, from_offset: Iterable[T]) -> list[T]:
        """Takes the rows from `offset` on, with one more than `limit` if there is one."""
        found = list(from_offset)
        if len(found) > self.limit:
            following = self.request.url.include_query_params(offset=self.offset + self.limit)
            self.response.headers["Link"] = f'<{following.path}?{urlencode(parse_qsl(following.query))}>; rel="next"'
        return found[: self.limit]

    def of(self, first_rows: Callable[[int], list[T]]) -> list[T]:
        return self.page(first_rows(self.offset + self.limit + 1)[self.offset :])


Paged = Annotated[Pager, Depends()]
