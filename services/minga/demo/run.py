"""`minga demo`: history first, then five real agents reporting over MQTT to the real service."""

import shutil
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from minga import server
from minga.accounts.sessions import demo_link
from minga.accounts.tokens import add_token
from minga.clock import now_ms
from minga.demo.history import record_history
from minga.demo.maintenance import book_maintenance
from minga.demo.production import book_production
from minga.demo.story import load_story
from minga.design.loader import ModelSource
from minga.errors import InputError
from minga.fleet.cooperatives import add_cooperative
from minga.fleet.machines import add_machine
from minga.i18n import N_
from minga.integrations.influx.target import Target
from minga.simulator.sensor import Options, SimulatedSensor
from minga.store.database import EVERYTHING, Database
from minga_edge.agent import Agent
from minga_edge.config import Broker, Config

MARKER = "this-is-simulated"


def run_demo(
    ports: server.Ports, data: Path | None, say: Callable[[str], None], influx: Target | None = None
) -> None:
    story = load_story()
    broker = Broker.from_url(ports.broker_url)
    with _own_folder(data) as folder:
        say(f"Simulating {story.days} days of work on {len(story.machines)} machines…")
        database = Database(folder)
        agents = []
        with database.write(EVERYTHING) as connection:
            coop = add_cooperative(connection, story.coop, story.timezone, story.altitude_m, name=story.name)
            link = demo_link(connection, coop, now_ms())
            token = add_token(connection, coop, "admin", "demo", now_ms())
            for character in story.machines:
                machine, password = add_machine(connection, coop, character.id, ModelSource(character.model))
                book_maintenance(connection, machine, character, story.days, now_ms())
                record_history(connection, machine, character, story.days, now_ms())
                config = Config(
                    Broker(broker.host, broker.port, password=password), machine.path, folder / "spool"
                )
                agents.append((config, Options(character.model, character.seed, faults=character.live)))
            book_production(connection, coop, story.days, now_ms())

        @contextmanager
        def live() -> Iterator[None]:
            stop = threading.Event()
            threads = [
                threading.Thread(target=Agent(config, [SimulatedSensor(options)]).run, args=(stop,))
                for config, options in agents
            ]
            for thread in threads:
                thread.start()
            site = f"http://{server.address_of(ports.http)}"
            say(
                f"\nThe demo is ready. Its data is simulated. This link signs you in:\n\n  {site}{link}\n\n"
                f"Its agents report to mqtt://{broker}. Faults appear within the first minutes.\n"
                f"API token: {token} (try it at {site}/docs)\nData: {folder}\nStop with Ctrl+C."
            )
            yield
            stop.set()
            for thread in threads:
                thread.join()

        server.serve(database, ports, live, simulated=True, influx=influx)
        database.close()


@contextmanager
def _own_folder(data: Path | None) -> Iterator[Path]:
    if data is None:
        with tempfile.TemporaryDirectory(prefix="minga-demo-") as temporary:
            yield Path(temporary)
        return
    folder = data.expanduser() / "demo"
    if (folder / MARKER).exists():
        shutil.rmtree(folder)
    try:
        folder.mkdir(parents=True, mode=0o700)
    except OSError as error:
        raise InputError(
            N_("Cannot make the demo's folder {path}: {cause}"), path=folder, cause=error.strerror
        ) from None
    (folder / MARKER).touch()
    yield folder
