"""The data problems of a machine whose messages are being refused. They end once good messages come."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import Connection

from minga.analysis.screening.ledger import LASTING_MS
from minga.clock import DAY_MS, HOUR_MS
from minga.data_problem import DataProblem
from minga.fleet.devices import Device, covers, devices_of
from minga.fleet.machines import Machine
from minga.i18n import N_
from minga.store import rejects
from minga.store.rejects import Refusal, Reject

MIN_REFUSALS = 3  # fewer may be an accident, such as a message cut short by a power cut
ACCIDENT_SHOWN_MS = DAY_MS
ALTERNATING_MS = HOUR_MS // 4  # after the last of many refusals that had good messages between them
LOOK_BACK_MS = 30 * DAY_MS  # before the machine's last readings, for a device whose own all fail

_WRONG_TOPIC = N_(
    "Messages are being sent to {topic}, where Minga does not take them. "
    "If they are this machine's, set the sender's topic to {right_topic}."
)
_REFUSED = N_(
    "Messages on {topic} are being refused: {reason}. "
    "Correct the sender. See them with: minga rejects {machine}"
)


@dataclass(frozen=True)
class _Streak:
    machine: Machine
    since_ms: int
    last_id: int
    blinds: bool
    lasts: bool = False


def problems(
    connection: Connection, machines: Sequence[Machine], now_ms: int
) -> dict[int, list[DataProblem]]:
    """Return them by machine id. It takes one query while nothing has been refused, and otherwise three."""
    by_id = {machine.id: machine for machine in machines}
    refusals = rejects.refusals(connection, by_id, LOOK_BACK_MS)
    if not (troubled := {refusal.machine_id for refusal in refusals}):
        return {}
    devices: dict[str, list[Device]] = defaultdict(list)
    for device in devices_of(connection, troubled):
        devices[device.machine].append(device)
    # Each sender is judged by itself, so that a scale's good messages do not hide a meter's bad ones.
    by_sender: dict[tuple[int, bool, Device | None], list[Refusal]] = defaultdict(list)
    for refusal in refusals:
        own = devices[by_id[refusal.machine_id].path]
        fed_by = next((each for each in own if covers(each.topic, refusal.topic)), None)
        by_sender[refusal.machine_id, refusal.right_topic is not None, fed_by].append(refusal)
    streaks = []
    for (machine_id, _, fed_by), refused in by_sender.items():
        heard_ms = fed_by.heard_ms if fed_by else refused[-1].last_heard_ms
        if streak := _streak(by_id[machine_id], refused, heard_ms, now_ms):
            streaks.append(streak)
    latest = rejects.by_id(connection, [streak.last_id for streak in streaks]) if streaks else {}
    found: dict[int, list[DataProblem]] = {}
    for streak in (each for each in streaks if each.last_id in latest):
        found.setdefault(streak.machine.id, []).append(_problem(streak, latest[streak.last_id]))
    return found


def _streak(machine: Machine, refused: list[Refusal], heard_ms: int | None, now_ms: int) -> _Streak | None:
    """Return the refusals that still matter, given when the same sender last gave a reading."""
    last = refused[-1]
    unanswered = [each for each in refused if heard_ms is None or each.arrived_ms > heard_ms]
    if heard_ms is None or len(unanswered) >= MIN_REFUSALS:
        # Of a quick sender, the log has only the last few minutes.
        since_ms = (heard_ms or 0) if len(refused) >= rejects.KEPT else unanswered[0].arrived_ms
        lasts = last.arrived_ms - since_ms >= LASTING_MS and now_ms - last.arrived_ms <= LASTING_MS
        return _Streak(machine, unanswered[0].arrived_ms, last.id, True, lasts)
    recent = [each for each in refused if last.arrived_ms - each.arrived_ms <= HOUR_MS]
    alternates = len({each.heard_ms for each in recent}) >= MIN_REFUSALS and last.right_topic is not None
    if alternates and now_ms - last.arrived_ms <= ALTERNATING_MS:
        return _Streak(machine, recent[0].arrived_ms, last.id, blinds=False)
    if unanswered and now_ms - last.arrived_ms <= ACCIDENT_SHOWN_MS:
        return _Streak(machine, unanswered[0].arrived_ms, last.id, blinds=False)
    return None


def _problem(streak: _Streak, last: Reject) -> DataProblem:
    if last.right_topic:
        fields: dict[str, object] = {"topic": last.topic, "right_topic": last.right_topic}
        return DataProblem(
            "wrong-topic", None, streak.since_ms, _WRONG_TOPIC, fields, streak.blinds, lasts=streak.lasts
        )
    fields = {"topic": last.topic, "reason": last.reason, "machine": streak.machine.path}
    return DataProblem(
        "refused-messages", None, streak.since_ms, _REFUSED, fields, streak.blinds, lasts=streak.lasts
    )
