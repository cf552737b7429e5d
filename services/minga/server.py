"""The service put together: broker, pipeline, API and pages, in one process or as web and ingest apart."""

import asyncio
import gc
import logging
import signal
import socket
import sys
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractContextManager, asynccontextmanager, nullcontext, suppress
from dataclasses import dataclass
from typing import Literal

import uvicorn
from fastapi import FastAPI
from sqlalchemy.exc import OperationalError

from minga.api import health
from minga.api.app import create_api
from minga.clock import Clock
from minga.errors import InputError
from minga.fleet.machines import list_machines
from minga.i18n import N_
from minga.ingest.cluster.leases import CHORES, Leases
from minga.ingest.cluster.sessions import LeasedSessions
from minga.ingest.devices.routing import Routes
from minga.ingest.mqtt.embedded_broker import EmbeddedBroker
from minga.ingest.mqtt.subscriber import Subscriber
from minga.ingest.pipeline import Pipeline
from minga.ingest.timekeeping.timekeeper import resumed
from minga.integrations.influx.archive import InfluxArchive
from minga.integrations.influx.feed import InfluxFeed
from minga.integrations.influx.target import Target
from minga.integrations.mosquitto.keeper import AccessKeeper
from minga.notifications.worker import Notifier
from minga.service import Running, Service
from minga.store.database import Database
from minga.web.app import add_pages
from minga_core.broker import Broker

log = logging.getLogger(__name__)

SHUTDOWN_S = 5
WATCH_S = 1.0
#: A thread that has just read a socket or a row waits this long for a busy one. Python's default is 5 ms.
SWITCH_S = 0.0005

Part = Literal["web", "ingest"]
_AnyBroker = EmbeddedBroker | Subscriber | LeasedSessions


@dataclass(frozen=True)
class Ports:
    """Sockets that are already listening, so that a port in use is reported before any work is done."""

    http: socket.socket
    mqtt: socket.socket | Broker | None  # None where another process has the embedded broker
    public: Broker | None = None  # the broker as devices reach it, where that differs
    client_id: str | None = None  # on an outside broker, in place of the installation's

    @property
    def broker_url(self) -> str:
        """Where devices connect."""
        broker = self.public or self.mqtt
        if isinstance(broker, Broker):
            return f"{'mqtts' if broker.tls else 'mqtt'}://{broker}"
        assert broker, "without a broker of its own, a process is given the public one"
        return f"mqtt://{address_of(broker)}"


def listen(host: str, port: int, option: str) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=1024)
    except OSError as error:
        raise InputError(
            N_("Cannot listen on {host}:{port}: {cause}. Choose another with {option}."),
            host=host,
            port=port,
            cause=(error.strerror or "").partition(" (")[0],
            option=option,
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


class _Notifier(Notifier):
    """Among several workers, the one that has the chores tells people."""

    def __init__(self, database: Database, clock: Clock, leases: Leases | None) -> None:
        super().__init__(database, clock)
        self._leases = leases

    def tick(self) -> None:
        if self._leases is None or self._leases.owns(CHORES):
            super().tick()


def _broker(database: Database, ports: Ports, pipeline: Pipeline, leases: Leases | None) -> _AnyBroker:
    broker: _AnyBroker
    client_id = ports.client_id or f"minga-{database.installation_id()}"
    if not isinstance(ports.mqtt, Broker):
        assert ports.mqtt
        broker = EmbeddedBroker(ports.mqtt, database, pipeline, pipeline.clock)
    elif leases:
        broker = LeasedSessions(ports.mqtt, client_id, pipeline, pipeline.clock, leases)
    else:
        broker = Subscriber(ports.mqtt, client_id, pipeline, pipeline.clock)
    pipeline.send, pipeline.listening = broker.send, lambda: broker.trouble is None
    if leases:
        leases.listening, leases.working = pipeline.listening, lambda: not pipeline.failed
    return broker


def _load_designs(database: Database) -> None:
    """So that the first readings do not wait for it. One that fails is reported when it is used."""
    with suppress(OperationalError), database.read() as connection:
        for machine in list_machines(connection):
            with suppress(InputError):
                _ = machine.setup


def serve(
    database: Database,
    ports: Ports,
    while_up: Callable[[], AbstractContextManager[object]] = nullcontext,
    simulated: bool = False,
    keeper: AccessKeeper | None = None,
    only: Part | None = None,
    influx: Target | None = None,
    keep_days: int | None = None,
) -> None:
    """Run until SIGINT or SIGTERM. A web process has a pipeline too, for telemetry over HTTP."""
    ingests = only != "web"
    leases = Leases(database) if ingests and database.on_postgresql else None
    with database.read() as connection:
        timekeeper = resumed(connection)
    now_ms = timekeeper.now_ms
    pipeline = Pipeline(database, now_ms, leases, ingests, timekeeper)
    broker = _broker(database, ports, pipeline, leases) if ingests else None
    notifier = _Notifier(database, now_ms, leases) if ingests else None
    owns = leases.cooperatives if leases else lambda: None
    feed = InfluxFeed(database, influx, now_ms, owns, keep_days) if influx and ingests else None
    archive = InfluxArchive(influx) if influx else None
    # Nobody else gets into a keeper's broker, and it holds each device to its topics.
    pipeline.routes = Routes(shared=isinstance(ports.mqtt, Broker) and not keeper)

    mqtt = None if isinstance(broker, EmbeddedBroker) else broker  # that one has no thread of its own
    named = {"mqtt": mqtt, "notifier": notifier, "leases": leases, "influx": feed}
    threads: dict[str, Running] = {name: each for name, each in named.items() if each}
    background = [each for each in (leases, keeper, notifier, feed) if each]

    def broker_trouble() -> str | None:
        return (broker.trouble if broker else None) or (keeper.trouble if keeper else None)

    stopped: list[str] = []

    async def end_with_any_thread() -> None:
        """A process that lived on without one would never be restarted by systemd or Docker."""
        while not stopped:
            await asyncio.sleep(WATCH_S)
            stopped.extend(name for name, alive in service.threads_alive().items() if not alive)
        server.should_exit = True

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        await asyncio.to_thread(_load_designs, database)
        pipeline.start()
        if broker:
            await broker.start()
        for each in background:
            each.start()
        gc.collect()
        gc.freeze()  # or each full collection would walk all the code, and hold up the pipeline meanwhile
        companion = while_up()
        companion.__enter__()
        watching = asyncio.create_task(end_with_any_thread())
        yield
        watching.cancel()
        await asyncio.to_thread(companion.__exit__, None, None, None)
        await asyncio.to_thread(pipeline.stop)
        if broker:
            await broker.stop()
        for each in reversed(background):
            await asyncio.to_thread(each.stop)

    service = Service(database, pipeline, now_ms, broker_trouble, simulated, threads, leases, archive, feed)
    app = create_worker_app(service) if only == "ingest" else create_app(service, ports.broker_url)
    app.router.lifespan_context = lifespan
    config = uvicorn.Config(app, log_level="warning", ws="none", timeout_graceful_shutdown=SHUTDOWN_S)
    # uvicorn raises the signal again once it has shut down, which would skip the caller's own cleaning up.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: None)
    sys.setswitchinterval(SWITCH_S)
    server = uvicorn.Server(config)
    server.run([ports.http])
    if stopped:
        raise SystemExit(
            f"minga: the {stopped[0]} thread has stopped, so the service has ended. Start it again."
        )


def create_worker_app(service: Service) -> FastAPI:
    app = FastAPI(openapi_url=None)
    app.state.service = service
    app.include_router(health.router)
    return app


def create_app(service: Service, broker_url: str | None = None) -> FastAPI:
    return add_pages(create_api(service), service, broker_url)
