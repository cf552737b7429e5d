"""Whether the service and its broker answer. Only addresses that were given, or that it left, are tried."""

import socket
from http.client import HTTPException
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import msgspec

from minga.doctor.findings import Diagnoses
from minga.i18n import N_
from minga.store.database import cause_of
from minga_core.broker import Broker

TIMEOUT_S = 10


class _HealthResponse(msgspec.Struct):
    troubles: list[str]


def check_service(found: Diagnoses, url: str | None) -> None:
    start = N_("Start it with minga serve. Under systemd, see why it stopped with: journalctl -u minga")
    if url is None:
        found.warning("service", N_("The service is not running from this data folder."), start)
        return
    try:
        troubles = _ask(url).troubles
    except (OSError, HTTPException, ValueError, msgspec.DecodeError) as error:
        cause = getattr(error, "reason", None)
        found.problem(
            "service",
            N_("Minga does not answer at {url}: {cause}."),
            start,
            url=url,
            cause=cause_of(cause if isinstance(cause, OSError) else error),
        )
        return
    for trouble in troubles:
        found.problem(
            "service",
            N_("The service is in trouble: {trouble}."),
            N_("Put that right, and it carries on by itself. If a thread has stopped, restart it."),
            trouble=trouble,
        )
    found.ok("service", N_("The service at {url} is taking readings."), url=url)


def check_broker(found: Diagnoses, broker: Broker) -> None:
    """Whether it accepts the service's password shows in the service's own health."""
    try:
        socket.create_connection((broker.host, broker.port), TIMEOUT_S).close()
    except (OSError, UnicodeError) as error:
        found.problem(
            "broker",
            N_("The broker at {broker} does not answer: {cause}."),
            N_("Start the broker, or correct its address. Agents keep their readings meanwhile."),
            broker=broker,
            cause=cause_of(error),
        )
    found.ok("broker", N_("The broker at {broker} answers."), broker=broker)


def _ask(url: str) -> _HealthResponse:
    try:
        answer = build_opener(ProxyHandler({})).open(f"{url.rstrip('/')}/healthz", timeout=TIMEOUT_S)
    except HTTPError as error:
        if error.code != 503:
            raise
        answer = error
    with answer:
        return msgspec.json.decode(answer.read(100_000), type=_HealthResponse)
