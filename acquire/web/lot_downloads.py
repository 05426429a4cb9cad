"""A lot's report as a download, for the page and the API alike."""

import re
import tempfile
from pathlib import Path
from typing import Literal, NamedTuple
from urllib.parse import quote

from fastapi import Response

from acquire.station.base.home import Station
from acquire.station.reports.lot_report import WrittenReport, write_report
from acquire.web.carrying import put_in_header

ReportKind = Literal["pdf", "xlsx"]
_MEDIA_TYPES = {"pdf": "application/pdf", "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"}
_LONGEST_NAME = 60


class ReportDownload(NamedTuple):
    written: WrittenReport
    response: Response


def report_download(
    station: Station, name: str, kind: ReportKind, standard: str | None, limit: float | None
) -> ReportDownload:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"report.{kind}"
        written = write_report(station, name, path, standard=standard, limit=limit)
        response = Response(path.read_bytes(), media_type=_MEDIA_TYPES[kind])
    stem = re.sub(r"[^\w-]+", "-", written.lot)[:_LONGEST_NAME]
    response.headers["Content-Disposition"] = f"attachment; filename*=utf-8''lot-{quote(stem)}.{kind}"
    put_in_header(response, written.warnings)
    return ReportDownload(written, response)
