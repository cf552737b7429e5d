"""The motor gives more than it can for long, at this altitude."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from minga.analysis import keys
from minga.analysis.evidence import Evidence
from minga.analysis.findings import Check
from minga.analysis.rules.rule import CLEAR_SLOW_MS, METER, SUPPLY_FAULTS, Phrase, Rule
from minga.design import motor
from minga.design.limits import RuleLimits
from minga.design.machine import MOTOR
from minga.design.quantities import Duration, Fraction
from minga.i18n import N_

UNLEARNED = 1.1  # how far a real machine's load may be above its design's


class OverloadLimits(RuleLimits):
    delay_s: Duration = 60.0
    over_usual: Fraction = 0.35  # a motor that always works near its rating must also exceed its usual load
    margin: Fraction = 0.05  # for the error of the meter and of the load model


def _overload(seen: Evidence, limits: OverloadLimits) -> Iterator[Check]:
    """Judged on power where it is measured. Otherwise on current, which is what heats the windings."""
    setup, windows = seen.setup, seen.windows
    plate = setup.design.motor
    usual = seen.normal(keys.LOAD).centre_or(np.nan if seen.state.trusted else plate.working_load * UNLEARNED)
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
    low_supply = windows["supply"] < 1 - setup.rules.supply_voltage.tolerance
    yield Check(
        part=MOTOR,
        times=windows.times,
        weights=windows.weights,
        known=~np.isnan(measured / rated) & ~low_supply,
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


_OVERLOAD = Phrase(
    N_("The motor is overloaded"),
    N_("It draws {measured} A. At this altitude it should stay under {expected} A."),
    N_("Too much product at once, or something is dragging."),
    N_("Feed more slowly. If that does not help, stop and look for what rubs."),
)
OVERLOAD = Rule(
    id="overload",
    title=N_("Motor overload"),
    check=_overload,
    needs=lambda setup: [METER if setup.design.motor.rated_current_a else ("power_w",)],
    limits=OverloadLimits(),
    inhibited_by=("stall", *SUPPLY_FAULTS),
    on_windows=True,
    phrases={
        "": _OVERLOAD,
        "power": replace(
            _OVERLOAD, detail=N_("It draws {measured} W. At this altitude it should stay under {expected} W.")
        ),
    },
)
