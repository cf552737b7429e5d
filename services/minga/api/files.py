"""Files as the body of a request, and as an answer."""

from collections.abc import AsyncIterator
from pathlib import Path
from typing import Annotated, Any

from fastapi import Depends, Query, Request, Response

from minga.api.access import Reading, TheCaller
from minga.http_limits import body_within
from minga.sheets import Export
from minga.sheets.messages import translatable
from minga.sheets.reading import MAX_UPLOAD_BYTES, ReadOptions, as_file
from minga_core.tables import DateOrder, DecimalMark, parse_mapping

_BINARY = {"schema": {"type": "string", "format": "binary"}}
_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
#: For the descriptions of routes.
TAKES_A_FILE = {"requestBody": {"required": True, "content": {"application/octet-stream": _BINARY}}}
GIVES_A_SHEET: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": _BINARY, _XLSX: _BINARY}}}


async def _file(request: Request, connection: Reading, _caller: TheCaller) -> AsyncIterator[Path]:
    sent = Request(request.scope, body_within(request, MAX_UPLOAD_BYTES))
    connection.rollback()  # a view held through a long import would make SQLite's log grow all the while
    with as_file("file", b"") as path:
        with path.open("wb") as file:
            async for piece in sent.stream():
                file.write(piece)
        yield path


def _choices(
    mapping: Annotated[list[str] | None, Query(alias="map", description="COLUMN=MEANING")] = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    sheet: str | None = None,
) -> ReadOptions:
    with translatable():
        return ReadOptions(parse_mapping(mapping or []), date_order, decimal, sheet)


TheFile = Annotated[Path, Depends(_file)]
TheChoices = Annotated[ReadOptions, Depends(_choices)]


def download(file: Export) -> Response:
    return Response(file.content, media_type=file.media_type, headers=file.headers)
