"""The motor gives more than it can for long, at this altitude."""

from collections.abc import Iterator

import numpy as np

from minga.analysis.evidence import Evidence
from minga.analysis.findings import Check
from minga.analysis.rules.rule import CLEAR_SLOW_MS, METER, SUPPLY_FAULTS, Rule
from minga.design import motor
from minga.design.machine import MOTOR

UNLEARNED = 1.1  # how far a real machine's load may be above its design's


def _overload(seen: Evidence) -> Iterator[Check]:
    """Judged on power where it is measured. Otherwise on current, which is what heats the windings."""
    setup, windows, limits = seen.setup, seen.windows, seen.setup.rules.overload
    plate = setup.design.motor
    usual = seen.normal("load").centre_or(np.nan if seen.state.trusted else plate.working_load * UNLEARNED)
    most = setup.derating * plate.service_factor
    # A motor that always works at its limit gets a standing verdict, not an alert for each heavy lot.
    allowed = np.clip(
        np.nan_to_num(usual) * (1 + limits.over_usual), setup.derating, most * (1 + limits.margin)
    )
    loads = np.array(np.broadcast_arrays(setup.derating, allowed, np.maximum(allowed, most)))
    by_current = np.isnan(windows["power_w"])
    measured = np.where(by_current, windows["current"], windows["power_w"])
    rated_a = np.fmax(motor.current_at(plate, loads), motor.current_at(plate, loads, windows["voltage_v"]))
    rated, warning, critical = np.where(by_current, rated_a, motor.input_power_at(plate, loads))
    yield Check(
        part=MOTOR,
        times=windows.times,
        weights=windows.weights,
        known=~np.isnan(measured / rated) & ~(windows["supply"] < 1 - setup.rules.supply_voltage.tolerance),
        bad=measured > warning * (1 + limits.margin),
        critical=measured > critical * (1 + limits.margin),
        good=measured < warning * (1 - limits.margin),
        measured=measured,
        expected=rated,
        delay=limits.delay_s * 1000,
        clear=CLEAR_SLOW_MS,
        variant=lambda at: "current" if by_current[at] else "power",
        signals=METER,
    )


OVERLOAD = Rule(
    "overload",
    _overload,
    lambda setup: [METER if setup.design.motor.rated_current_a else ("power_w",)],
    inhibited_by=("stall", *SUPPLY_FAULTS),
    on_windows=True,
)
