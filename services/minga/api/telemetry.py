"""Telemetry over HTTP. It takes the same path as MQTT, and is answered after its commit."""

import asyncio
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPBasic, HTTPBasicCredentials

from minga.api.access import Bearer, TheService, caller_of
from minga.api.routing import api_router, refusals
from minga.fleet.machines import Machine, authenticate_machine, get_machine
from minga.http_limits import RETRY_LATER, body_within
from minga.i18n import Language, Translator
from minga.ingest.mailboxes import MESSAGES_A_SECOND, TURN_BYTES
from minga.ingest.messages import MAX_PAYLOAD_BYTES, Message
from minga.ingest.pipeline import Pipeline

router = api_router("telemetry")

PATIENCE_S, LOOK_AGAIN_S = 60, 0.25
_TOO_FAST = (
    f"This machine is sending too fast. It may send {MESSAGES_A_SECOND} messages a second, "
    f"and have {TURN_BYTES // 1000} kB waiting to be stored."
)
_EXAMPLE = {"time": "2026-05-28T14:05:00-05:00", "current_a": 5.7, "rpm": 49.6}
_READING = {"type": "object", "description": "`time`, and a number for each signal."}
_SCHEMA = {"anyOf": [_READING, {"type": "array", "description": "Of readings."}]}
_BODY = {"required": True, "content": {"application/json": {"schema": _SCHEMA, "example": _EXAMPLE}}}


@dataclass(frozen=True)
class Receipt:
    accepted: int  # readings
    notes: list[str]  # on what was left out


def _sender(
    coop: str,
    machine: str,
    service: TheService,
    bearer: Bearer,
    basic: Annotated[HTTPBasicCredentials | None, Depends(HTTPBasic(auto_error=False))],
) -> Machine:
    path = f"{coop}/{machine}"
    with service.database.read() as connection:
        if basic is None:
            return get_machine(connection, path, within=caller_of(connection, bearer).coop)
        installed = authenticate_machine(connection, basic.username, basic.password)
    if installed is None or installed.path != path:
        raise HTTPException(
            401, "That is not this machine's username and password.", {"WWW-Authenticate": "Basic"}
        )
    return installed


@router.post(
    "/machines/{coop}/{machine}/telemetry",
    openapi_extra={"requestBody": _BODY},
    responses=refusals({429: "The machine is sending too much. Try again after `Retry-After` seconds."}),
)
async def telemetry(
    request: Request,
    service: TheService,
    sender: Annotated[Machine, Depends(_sender)],
    language: Language = "en",
) -> Receipt:
    """One reading or an array of them. Takes a token, or the machine's username and password."""
    sent = Request(request.scope, body_within(request, MAX_PAYLOAD_BYTES))
    _check_room(service.pipeline, sender)
    message = Message(sender.topics.telemetry, await sent.body(), service.clock())
    _check_room(service.pipeline, sender)
    await _commit(service.pipeline, message)
    words = Translator(language)
    if message.refusal and message.throttled:
        raise HTTPException(429, words.reason(message.refusal), RETRY_LATER)
    if message.refusal:
        raise HTTPException(422, words.reason(message.refusal))
    return Receipt(message.accepted, [words.reason(note) for note in message.notes[:20]])


def _check_room(pipeline: Pipeline, sender: Machine) -> None:
    if pipeline.trouble or pipeline.full:
        raise _not_stored(pipeline)
    if not pipeline.has_room_for(sender.path):
        raise HTTPException(429, _TOO_FAST, RETRY_LATER)


async def _commit(pipeline: Pipeline, message: Message) -> None:
    """The pipeline tries for as long as the disk is full. The sender is told as soon as it has to."""
    committed = asyncio.ensure_future(pipeline.committed(message))
    for _ in range(round(PATIENCE_S / LOOK_AGAIN_S)):
        await asyncio.wait([committed], timeout=LOOK_AGAIN_S)
        if committed.done():
            return
        if pipeline.trouble:
            break
    committed.cancel()
    raise _not_stored(pipeline)


def _not_stored(pipeline: Pipeline) -> HTTPException:
    cause = pipeline.trouble or "the service is busy"
    return HTTPException(503, f"The readings are not stored yet: {cause}. Send them again.", RETRY_LATER)
