"""The transaction in which a route changes its caller's cooperative."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Annotated

from fastapi import Depends
from sqlalchemy import Connection

from minga.api.access import TheCaller, TheService

Begin = Callable[[], AbstractContextManager[Connection]]


async def _write(service: TheService, caller: TheCaller) -> Begin:
    return lambda: service.database.write([caller.coop.slug])


#: `with write() as connection` locks only that cooperative. For shared rows see `Database.write`.
Write = Annotated[Begin, Depends(_write)]
