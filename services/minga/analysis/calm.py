"""Whether a machine's next readings can wait a few seconds to be analysed. It changes no result."""

from minga.analysis.drive import STOPPED_RPM
from minga.analysis.readings import base_signal
from minga.analysis.setup import Setup
from minga.analysis.state import State

SUDDEN = 1.4  # a jam or a broken belt moves speed or draw by a greater factor than this

#: For some signals, the least and the greatest value that is no sudden change.
Calm = dict[str, tuple[float, float]]


def calm_of(setup: Setup, state: State) -> Calm | None:
    """None when a finding is about to open, so that no reading should wait."""
    if state.switched_on_ms is not None and any(latch.nearly for latch in state.latches.values()):
        return None
    motor = setup.machine.motor
    noise = {"rpm": STOPPED_RPM, "current_a": motor.on_current_a, "power_w": motor.on_power_w}
    return {
        signal: (value / SUDDEN if value > floor else -floor, max(value * SUDDEN, floor))
        for signal, (_, value) in state.held.items()
        if (floor := noise.get(base_signal(signal))) is not None
    }
