"""From a new machine to its first reading: its credentials, and a configuration for its agent."""

from urllib.parse import urlsplit

import numpy as np
from fastapi import Response
from sqlalchemy import Connection

from minga.analysis.readings import Readings, merge
from minga.errors import InputError
from minga.fleet import machines
from minga.fleet.machines import Machine
from minga.fleet.status import status_of
from minga.i18n import N_
from minga.store import arrivals
from minga.web.access import Technician
from minga.web.page import Page
from minga.web.routing import page_router

router = page_router("/settings/machines/{coop}/{machine}/connect")

NEW_PASSWORD = "minga_new_password"
PASSWORD_SHOWN_S = 900
USUAL_BROKER = "mqtt://0.0.0.0:1883"
ON_THIS_COMPUTER = ("0.0.0.0", "::", "127.0.0.1", "::1", "localhost")
BY_HAND = {"current_a": ("A", 1000), "voltage_v": ("V", 1000), "rpm": ("rpm", 100_000)}


def settings_path(machine: Machine) -> str:
    return f"/settings/machines/{machine.path}"


def to_connect_page(page: Page, machine: Machine, password: str) -> Response:
    """The server keeps no password, so the browser holds it for a while. Reloading then changes nothing."""
    response = page.redirect(f"{settings_path(machine)}/connect")
    page.set_cookie(response, NEW_PASSWORD, password, PASSWORD_SHOWN_S, settings_path(machine))
    return response


def held_password(page: Page, connection: Connection, machine: Machine) -> str | None:
    held = page.request.cookies.get(NEW_PASSWORD, "")
    return held if machines.authenticate_machine(connection, machine.topics.username, held) else None


def broker_url(page: Page) -> str:
    """A broker on the server's own computer is reached by the name that the browser used for it."""
    broker = urlsplit(page.site.broker_url or USUAL_BROKER)
    host = (page.request.url.hostname if broker.hostname in ON_THIS_COMPUTER else broker.hostname) or ""
    return f"{broker.scheme}://{f'[{host}]' if ':' in host else host}" + (
        f":{broker.port}" if broker.port else ""
    )


def _agent_file(page: Page, machine: Machine, password: str | None) -> str:
    template = page.site.templates[page.language].get_template("settings/agent_file.html")
    return template.render(machine=machine, password=password, broker=broker_url(page)) + "\n"


@router.get("")
def connect(page: Technician) -> Response:
    with page.read() as connection:
        machine = page.machine(connection)
        password = held_password(page, connection, machine)
        status = status_of(connection, machine, page.now_ms, page.language)
        first = len(machines.list_machines(connection, page.coop)) == 1
    broker = broker_url(page)
    return page.render(
        "settings/connect.html",
        machine=machine,
        status=status,
        first=first,
        password=password,
        broker=broker,
        only_here=urlsplit(broker).hostname in ON_THIS_COMPUTER,
        agent_file=_agent_file(page, machine, password),
    )


@router.get("/agent.toml")
def agent_file(page: Technician) -> Response:
    with page.read() as connection:
        machine = page.machine(connection)
        text = _agent_file(page, machine, held_password(page, connection, machine))
    headers = {"Content-Disposition": 'attachment; filename="agent.toml"'}
    return Response(text, headers=headers, media_type="application/toml")


@router.post("/password")
def renew_password(page: Technician) -> Response:
    with page.write() as connection:
        machine = page.machine(connection)
        return to_connect_page(page, machine, machines.renew_password(connection, machine))


@router.post("/reading")
def type_a_reading(page: Technician) -> Response:
    form = page.form
    with page.read() as connection:
        machine = page.machine(connection)
    with form.checking():
        columns = {
            signal: np.array([form.number(signal, 0, most, unit)])
            for signal, (unit, most) in BY_HAND.items()
            if form.has(signal)
        }
        if not columns:
            raise InputError(N_("Fill in at least one value."))
        with page.write() as connection:
            reading = merge([Readings(np.array([page.now_ms], np.int64), columns)])
            arrivals.add(connection, [(machine.id, reading)])
        return page.redirect(f"/machines/{machine.path}", N_("The reading is saved."))
    return connect(page)
