"""Which of a machine's next readings can wait a few seconds to be analysed. It changes no result."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from minga.analysis.drive import STOPPED_RPM
from minga.analysis.readings import base_signal
from minga.analysis.setup import Setup
from minga.analysis.state import State

SUDDEN = 1.4  # a start, a stop or a jam moves speed or draw by a greater factor than this
SLOW = 0.9  # share of the speed that a driven shaft should keep
EARLY_MS = 500  # readings do not keep exact time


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
    motor = setup.design.motor
    noise = {"rpm": STOPPED_RPM, "current_a": motor.on_current_a, "power_w": motor.on_power_w}
    bands = {
        signal: (value / SUDDEN if value > floor else -floor, max(value * SUDDEN, floor))
        for signal, (_, value) in state.held.items()
        if (floor := noise.get(base_signal(signal))) is not None
    }
    last_ms = state.last_ms or 0
    due = []
    if state.switched_on_ms is not None:
        _, rpm = state.held.get("rpm", (0, math.nan))
        if rpm > STOPPED_RPM:
            bands["rpm"] = SLOW * rpm, SUDDEN * rpm
        starting = last_ms - state.switched_on_ms <= setup.design.run_up_s * 1000
        if starting or rpm < SLOW * setup.programmes[0] * setup.running_rpm[setup.design.working_shaft]:
            # It can turn bad with no further change, so it is looked at again before any delay has run out.
            due.append(
                last_ms + round(1000 * min(setup.rules.stall.delay_s, setup.rules.belt_broken.delay_s))
            )
    return Calm(bands, min(due, default=math.inf) - EARLY_MS)
