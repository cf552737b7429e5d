"""Which of a machine's next readings can wait a few seconds to be analysed. It changes no result."""

from collections.abc import Mapping
from dataclasses import dataclass

from minga.analysis.drive import STOPPED_RPM
from minga.analysis.readings import base_signal
from minga.analysis.setup import Setup
from minga.analysis.state import State

SUDDEN = 1.4  # a jam or a broken belt moves speed or draw by a greater factor than this
EARLY_MS = 500  # readings do not keep exact time
OVERDUE_MS = 60_000  # a finding that is this late waits for something other than the next reading


@dataclass(frozen=True)
class Calm:
    #: For some signals, the least and the greatest value that is no sudden change.
    bands: Mapping[str, tuple[float, float]]
    #: From then on, any reading may open a finding.
    until_ms: float

    def is_broken_by(self, at_ms: int, values: Mapping[str, float]) -> bool:
        known = ((values[signal], band) for signal, band in self.bands.items() if signal in values)
        return at_ms >= self.until_ms or any(value < low or value > high for value, (low, high) in known)


def calm_of(setup: Setup, state: State) -> Calm:
    motor = setup.machine.motor
    noise = {"rpm": STOPPED_RPM, "current_a": motor.on_current_a, "power_w": motor.on_power_w}
    bands = {
        signal: (value / SUDDEN if value > floor else -floor, max(value * SUDDEN, floor))
        for signal, (_, value) in state.held.items()
        if (floor := noise.get(base_signal(signal))) is not None
    }
    due = (at_ms for at_ms in state.due.values() if at_ms > (state.last_ms or 0) - OVERDUE_MS)
    return Calm(bands, min(due, default=float("inf")) - EARLY_MS)
