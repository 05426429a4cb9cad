"""Cells that are merged down a column. A workbook holds the value in the first alone, but people read it in each."""

import re
from collections import defaultdict
from collections.abc import Iterable

from openpyxl.utils import column_index_from_string

_RANGE = re.compile(rb'mergeCell ref=["\']([A-Z]{1,2})(\d{1,7}):[A-Z]{1,3}(\d{1,7})["\']')
_LONGEST_RANGE = 50


class Merges:
    """`blocks` are a sheet's XML, which lists its merged cells only after all its rows."""

    def __init__(self, blocks: Iterable[bytes]) -> None:
        self._by_first_row: dict[int, dict[int, int]] = defaultdict(dict)  # the last row of each, by position
        self._open: dict[int, tuple[str, int]] = {}  # the value and the last row, by position
        end_of_the_last = b""
        for block in blocks:
            for letters, first, last in _RANGE.findall(end_of_the_last + block):
                if int(last) > int(first):
                    self._by_first_row[int(first)][column_index_from_string(letters.decode()) - 1] = int(last)
            end_of_the_last = block[-_LONGEST_RANGE:]

    def fill(self, number: int, cells: list[str]) -> None:
        """Call it for each row in turn. A row with nothing of its own stays empty."""
        if self._open and any(cells):
            self._open = {at: one for at, one in self._open.items() if one[1] >= number}
            for at, (value, _) in self._open.items():
                cells[at] = cells[at] or value
        for at, last in self._by_first_row.get(number, {}).items():
            if at < len(cells):
                self._open[at] = cells[at], last
