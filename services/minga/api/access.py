"""Who is calling, and which machine they mean."""

from collections.abc import Iterator
from typing import Annotated

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from sqlalchemy import Connection

from minga.accounts.tokens import Caller, authenticate_token
from minga.fleet.machines import Machine, get_machine
from minga.i18n import Language
from minga.service import Service

Bearer = Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))]


def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


TheService = Annotated[Service, Depends(_service)]


def caller_of(connection: Connection, bearer: Bearer) -> Caller:
    caller = authenticate_token(connection, bearer.credentials) if bearer else None
    if caller is None:
        raise HTTPException(
            401,
            "Send a valid token as `Authorization: Bearer TOKEN`. Make one with: minga token add",
            {"WWW-Authenticate": "Bearer"},
        )
    return caller


def _caller(request: Request, service: TheService, bearer: Bearer) -> Caller:
    """Whatever the route then reads or books takes in all the readings that have been acknowledged."""
    with service.database.read() as connection:
        caller = caller_of(connection, bearer)
    service.analyser.before_reading(caller.coop, request.path_params.get("machine"))
    return caller


TheCaller = Annotated[Caller, Depends(_caller)]


def _reading(service: TheService, _caller: TheCaller) -> Iterator[Connection]:
    with service.database.read() as connection:
        yield connection


Reading = Annotated[Connection, Depends(_reading)]


def _machine(coop: str, machine: str, connection: Reading, caller: TheCaller) -> Machine:
    return get_machine(connection, f"{coop}/{machine}", within=caller.coop)


TheMachine = Annotated[Machine, Depends(_machine)]


def _language(caller: TheCaller, language: Language | None = None) -> Language:
    return language or caller.coop.language


TheLanguage = Annotated[Language, Depends(_language)]


def _technician(caller: TheCaller) -> None:
    caller.require("technician")


def _turn(request: Request, _caller: TheCaller) -> Iterator[None]:
    with request.app.state.turns.take():
        yield


#: For a route's `dependencies`.
TECHNICIAN, IN_TURN = Depends(_technician), Depends(_turn)
