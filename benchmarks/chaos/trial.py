"""A disturbed run on one broker, an undisturbed run of the same readings, and their comparison."""

import re
import shutil
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path

from sqlalchemy import Connection, func, select

from benchmarks.chaos import counter, outcome
from benchmarks.chaos.agents import replay_arguments
from benchmarks.chaos.dial import Dial
from benchmarks.chaos.faults import DISK_ERRORS
from benchmarks.chaos.inspection import Inspector, Phase
from benchmarks.chaos.installation import Installation
from benchmarks.chaos.processes import PATIENCE_S, Child, Service, Stuck, wait_for
from benchmarks.chaos.schedule import Blow, disturb
from benchmarks.chaos.work import write_csv
from minga.accounts.tokens import Caller
from minga.alerts.records import Alert
from minga.alerts.wording import put_into_words
from minga.analysis.readings import merge
from minga.clock import now_ms
from minga.fleet.machines import Machine, get_machine
from minga.maintenance.work import WorkDetails, replace_part
from minga.notifications.outbox import waiting_counts
from minga.store import cursors
from minga.store.database import Database
from minga.store.schema.alerts import alert_events, alerts
from minga.store.schema.notifications import notices
from minga_edge.config import Config

BROKERS = ("embedded", "mosquitto")
SLOWEST_READINGS_PER_S = 2000  # of the undisturbed run, before it is taken to be stuck


@dataclass
class Trial:
    broker: str
    disk: str = ""  # how it was filled
    disturbed_s: float = 0
    blows: list[Blow] = field(default_factory=list)
    kills_in_a_pass: Counter[tuple[str, Phase]] = field(default_factory=Counter)
    compared: Counter[str] = field(default_factory=Counter)
    noticed: Counter[str] = field(default_factory=Counter)  # signs that the faults had an effect
    rules: set[str] = field(default_factory=set)
    live: outcome.Traced | None = None
    differences: list[str] = field(default_factory=list)


def run_trial(broker: str, faults: int, seed: int, logs: Path | None = None) -> Trial:
    trial = Trial(broker)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="minga-chaos-")))
        site = Installation(stack, folder, broker == "mosquitto", seed)
        try:
            began_s = time.monotonic()
            trial.blows = disturb(site, faults, seed)
            trial.disturbed_s = time.monotonic() - began_s
            site.finish_sending()
            wait_for(site.inspector.has_caught_up, "the service to catch up by itself")
            with ThreadPoolExecutor(1) as pool:
                undisturbed = pool.submit(_undisturbed, site, folder)
                _finish_telling(site)
            _compare(site, undisturbed.result(), trial)
        except Stuck as error:
            trial.differences.append(str(error))
        trial.disk, trial.kills_in_a_pass = site.service_disk.method, site.kills_in_a_pass
        children = {"service": site.service, "command": site.command}
        children |= {each.machine.replace("/", "."): each for each in site.agents}
        for name, child in children.items():
            if child.said("Traceback"):
                trial.differences.append(f"{name} logged a traceback")
            if logs:
                logs.mkdir(parents=True, exist_ok=True)
                (logs / f"{broker}.{name}.log").write_text("".join(child.log))
    return trial


def _finish_telling(site: Installation) -> None:
    """Alerts from a backlog are held for a while, and longer after a full disk. This ends both waits."""
    site.service.terminate()
    site.service.start()
    with closing(Database(site.data)) as database:

        def all_told() -> bool:
            time.sleep(0.2)
            with database.read() as connection:
                unrouted = connection.scalar(select(func.count()).where(alert_events.c.routed_ms.is_(None)))
                return not (unrouted or waiting_counts(connection))

        wait_for(all_told, "the outbox to empty", lambda: site.service_clock.add(60))
    site.service.kill()


def _undisturbed(site: Installation, folder: Path) -> Path:
    """Each machine's shifts as one file, in large frames, to the embedded broker. Returns the data folder."""
    data, clock = Path(shutil.copytree(site.empty, folder / "undisturbed")), Dial(folder / "true-clock")
    with closing(Database(data)) as database, database.write() as connection:
        caller = Caller(site.veteran.coop, "technician", "Workshop")
        for repair in site.repairs:
            details = WorkDetails(repair.at_ms)
            replace_part(connection, caller, site.veteran, repair.part, details, now_ms(), failed=False)
    with ExitStack() as stack:
        service = stack.enter_context(Service(data, clock))
        service.start()
        files = {each.machine: data / f"{n}.csv" for n, each in enumerate(site.replayers)}
        for each in site.replayers:
            write_csv(files[each.machine], merge(each.work.shifts))
        service.wait_until_healthy()
        agents, inspector = [], Inspector(data)
        for login in site.logins.values():
            if file := files.get(login.machine):
                agents.append(stack.enter_context(Child("minga_edge", clock)))
                broker = login.url(service.mqtt_port)
                agents[-1].launch(*replay_arguments(file, broker, login.machine, data, Config.frame_size))
        readings = sum(len(shift) for each in site.replayers for shift in each.work.shifts)
        wait_for(
            lambda: all(agent.exit_status == 0 for agent in agents) and inspector.has_caught_up(),
            "the undisturbed run",
            lambda: time.sleep(0.2),
            PATIENCE_S + readings / SLOWEST_READINGS_PER_S,
        )
    return data


def _compare(site: Installation, undisturbed: Path, trial: Trial) -> None:
    at_ms, to_tell = now_ms(), []
    with ExitStack() as stack:
        ours, theirs = (
            stack.enter_context(stack.enter_context(closing(Database(data))).read())
            for data in (site.data, undisturbed)
        )
        for each in site.replayers:
            machine, source = get_machine(ours, each.machine), merge(each.work.shifts)
            found = outcome.derived_from(ours, machine, at_ms)
            expected = outcome.derived_from(theirs, get_machine(theirs, each.machine), at_ms)
            faults = [
                *outcome.reading_faults(*outcome.stored_readings(ours, machine), source),
                *(
                    f"undisturbed {x}"
                    for x in outcome.reading_faults(*outcome.stored_readings(theirs, machine), source)
                ),
                *outcome.differences(found, expected),
            ]
            trial.differences += [f"{each.machine}: {fault}" for fault in faults]
            trial.compared.update(
                readings=len(source),
                values=sum(len(source.samples(signal)[0]) for signal in source.columns),
                parts=len(expected.wear),
                repairs=len(expected.repairs),
                runs=len(expected.runs),
                doses=len(expected.doses),
                batches=len(expected.batches),
                alerts=len(expected.alerts),
            )
            trial.rules |= {alert.rule for alert in expected.alerts}
            trial.noticed["frames refused for a wrong clock"] += machine.rejected
            to_tell += [(machine, alert) for alert in expected.alerts if alert.severity != "info"]
        trial.compared["notified alerts"] = len(to_tell)
        trial.differences += _untold(ours, to_tell, site.webhook.received)
        trial.differences += [*outcome.leftovers(ours), *outcome.repeats(ours)]
        trial.differences += [f"there were no {what}" for what, count in trial.compared.items() if not count]

        live, _ = outcome.stored_readings(ours, get_machine(ours, site.live.machine))
        trial.live = outcome.trace(
            live.samples(counter.SIGNAL)[1].tolist(), site.live.taken.value, site.live.kills
        )
        trial.differences += trial.live.faults
        withdrawn = select(func.count(alerts.c.id.distinct())).where(alerts.c.withdrawn)
        told = withdrawn.join_from(alerts, notices).where(notices.c.sent_ms.is_not(None))
        trial.noticed["passes finished over the long history"] = cursors.of(ours, site.veteran.id).generation
        reinstated = select(func.count()).where(alert_events.c.kind == "reinstated")
        trial.noticed["alerts withdrawn and reinstated"] = ours.execute(reinstated).scalar_one()
        trial.noticed["alerts withdrawn for good"] = ours.execute(withdrawn).scalar_one()
        trial.noticed["of those, already notified"] = ours.execute(told).scalar_one()
    trial.noticed["failed writes logged by the service"] = site.service.said(*DISK_ERRORS)
    trial.noticed["failed writes logged by agents"] = sum(agent.said(*DISK_ERRORS) for agent in site.agents)


def _untold(
    connection: Connection, expected: Sequence[tuple[Machine, Alert]], messages: Sequence[str]
) -> Iterator[str]:
    """A summary has one line for a kind of fault, with a count and the title of only one of its alerts.

    So the lines are counted for each machine and rule, and each alert is also looked for in the outbox.
    """
    lines = "\n".join(messages).splitlines()
    told = select(*alerts.c["machine_id", "rule", "part", "opened_ms"]).join(notices)
    sent = set(map(tuple, connection.execute(told.where(notices.c.sent_ms.is_not(None)))))
    titles: dict[tuple[str, str], list[str]] = defaultdict(list)  # by machine's name and rule
    for machine, alert in expected:
        titles[machine.title("en"), alert.rule].append(put_into_words(alert, machine, "en").title)
        if (machine.id, alert.rule, alert.part, alert.opened_ms) not in sent:
            yield f"{machine.path}: nobody was told of {alert}"
    for (name, rule), theirs in titles.items():
        about_it = [line for line in lines if name in line and any(title in line for title in theirs)]
        named = sum(int(many[1]) if (many := re.search(r"\(×(\d+)\)", line)) else 1 for line in about_it)
        if named < len(theirs):
            yield f"{name}: the webhook was told of {named} {rule} alerts, out of {len(theirs)}"
    counted = sum(int(many[1]) if (many := re.search(r": (\d+) alerts,", text)) else 1 for text in messages)
    if counted < len(expected):
        yield f"the webhook was told of {counted} alerts, out of {len(expected)}"
