"""Each machine: its design, its stored readings, what was derived from them, and whether it is heard."""

from sqlalchemy import Connection

from minga.alerts.silence import link_of
from minga.analysis.state import State
from minga.clock import DAY_MS
from minga.derivation.status import analysis_status
from minga.doctor.computer import SET_CLOCK
from minga.doctor.findings import Diagnoses
from minga.fleet.data_problems import screened_problems, worded
from minga.fleet.link import agent_troubles, link_status
from minga.fleet.machines import Machine
from minga.i18n import N_
from minga.store import integrity, rejects
from minga.store.derived import StandInState

NEWEST_CHUNKS = 150  # more than a tail has
CLOCK_SLACK_MS = 300_000


def check_machines(found: Diagnoses, connection: Connection, machines: list[Machine], deep: bool) -> None:
    if not machines:
        found.warning(
            "heard",
            N_("There are no machines."),
            N_("Add one with minga machine add. If there were some, check --data, or restore a backup."),
        )
    for machine in machines:
        _check_design(found, machine)
        _check_readings(found, connection, machine, deep)
        if (state := integrity.readable_state(connection, machine.id)) is None:
            found.damage("derived", N_("The totals of {machine} cannot be read."), machine=machine.path)
        elif isinstance(state, StandInState):
            text, remedy = N_("The totals of {machine} cannot be read."), N_("Run: minga rebuild {machine}")
            found.problem("derived", text, remedy, machine=machine.path)
        else:
            if not machine.design_error:
                _check_derived(found, connection, machine)
                _check_data(found, machine, state)
            _check_link(found, connection, machine, state)
    for each in (*machines, None):
        _check_rejects(found, connection, each)
    found.ok("design", N_("Every machine's design loads."))
    found.ok(
        "readings",
        N_("All stored readings can be read.") if deep else N_("The latest stored readings can be read."),
    )
    found.ok("derived", N_("Totals and wear are up to date."))
    found.ok("data", N_("No machine's readings show a problem."))
    found.ok("heard", N_("Every machine has sent readings."))
    found.ok("rejects", N_("No message was refused in the last day."))


def _check_design(found: Diagnoses, machine: Machine) -> None:
    if error := machine.design_error:
        found.problem(
            "design",
            N_("The design of {machine} does not load, so its readings are not analysed. {cause}"),
            N_("Correct its file, and run: minga machine set {machine} --model FILE"),
            machine=machine.path,
            cause=error.text(found.words.language),
        )


def _check_readings(found: Diagnoses, connection: Connection, machine: Machine, deep: bool) -> None:
    if spans := list(integrity.unreadable_chunks(connection, machine.id, None if deep else NEWEST_CHUNKS)):
        found.damage(
            "readings",
            N_("Some readings of {machine} between {start} and {end} are damaged."),
            machine=machine.path,
            start=found.time(spans[-1][0]),
            end=found.time(spans[0][1]),
        )
    elif deep and not integrity.rollups_decode(connection, machine.id):
        found.damage("readings", N_("The long-term charts of {machine} are damaged."), machine=machine.path)


def _check_derived(found: Diagnoses, connection: Connection, machine: Machine) -> None:
    status = analysis_status(connection, machine)
    if status.error:
        found.problem(
            "derived",
            N_("The readings of {machine} are stored, but their analysis fails: {cause}"),
            N_("The service's log has the details. Once it is mended, analysis catches up by itself."),
            machine=machine.path,
            cause=status.error,
        )
    elif status.recalculating is not None:
        found.warning(
            "derived",
            N_("The history of {machine} is being recalculated: {percent} % done."),
            N_("A running service finishes it. Otherwise run: minga rebuild {machine}"),
            machine=machine.path,
            percent=int(100 * status.recalculating),
        )


def _check_data(found: Diagnoses, machine: Machine, state: State) -> None:
    for problem in worded(screened_problems(machine.setup, state), found.words.language):
        tell = found.problem if problem.blinds else found.warning
        remedy = N_("See its charts on the machine's page, or run: minga status {machine}")
        tell("data", "{machine}: {trouble}", remedy, machine=machine.path, trouble=problem.text)


def _check_link(found: Diagnoses, connection: Connection, machine: Machine, state: State) -> None:
    last_ms, heard_ms = state.last_ms, link_of(connection, machine.id).heard_ms
    if last_ms is None and heard_ms is None:
        found.warning(
            "heard",
            N_("{machine} has never sent a reading."),
            N_("Check its power, its network and its password, and that it publishes to its topic."),
            machine=machine.path,
        )
    for trouble in agent_troubles(link_status(connection, machine), found.words.language):
        found.warning(
            "agent",
            "{machine}: {trouble}",
            N_("See its last report with: minga status {machine}"),
            machine=machine.path,
            trouble=trouble,
        )
    newest_ms = max(last_ms or 0, heard_ms or 0)
    if newest_ms <= found.now_ms + CLOCK_SLACK_MS:
        return
    text = N_("The clock says {now}, but {machine} has readings from {time}.")
    fields = {"now": found.time(found.now_ms), "machine": machine.path, "time": found.time(newest_ms)}
    # A sender's clock may be up to a day ahead. The time of arrival is this computer's own.
    if (heard_ms or 0) > found.now_ms + CLOCK_SLACK_MS or newest_ms > found.now_ms + DAY_MS:
        found.problem("clock", text, SET_CLOCK, **fields)
    else:
        found.warning("clock", text, N_("Check the clock of this computer, and the machine's."), **fields)


def _check_rejects(found: Diagnoses, connection: Connection, machine: Machine | None) -> None:
    latest = rejects.latest(connection, machine.id if machine else None, 2 * rejects.KEPT)
    if refused := [each for each in latest if each.refused and found.now_ms - each.arrived_ms < DAY_MS]:
        found.warning(
            "rejects",
            N_("Messages were refused in the last day. The latest was on {topic}: {reason}"),
            N_("See them with: {command}"),
            topic=refused[0].topic,
            reason=refused[0].reason_in(found.words.language),
            command=f"minga rejects {machine.path}" if machine else "minga rejects",
        )
