"""A belt passes on less speed than it used to."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from minga.analysis import keys
from minga.analysis.drive import first_known
from minga.analysis.evidence import Evidence
from minga.analysis.findings import Check
from minga.analysis.rules.rule import CLEAR_SLOW_MS, SUPPLY_FAULTS, Phrase, Rule
from minga.analysis.rules.stoppage import belt_into, driven_speeds
from minga.design.limits import RuleLimits
from minga.design.quantities import Duration, Fraction
from minga.i18n import N_


class BeltSlipLimits(RuleLimits):
    delay_s: Duration = 180.0
    warning: Fraction = Field(default=0.03, gt=0, lt=1)
    critical: Fraction = Field(default=0.06, gt=0, lt=1)
    design: Fraction = Field(default=0.045, gt=0, lt=1)  # below the design speed, until a baseline is learned


def _belt_slip(seen: Evidence, limits: BeltSlipLimits) -> Iterator[Check]:
    """Each measured shaft is judged against the nearest measured shaft that drives it.

    So a slow first stage is not blamed on the second. Belts with no sensor between them share one finding,
    which names the last.
    """
    setup, windows = seen.setup, seen.windows
    normals = {shaft: seen.normal(keys.speed_of(shaft)) for shaft in seen.drive.measured}
    usual = {shaft: normal.centre_or(seen.programme) for shaft, normal in normals.items()}
    pace = {shaft: windows[keys.speed_of(shaft)] / usual[shaft] for shaft in normals}
    for shaft, normal in normals.items():
        if (belt := belt_into(setup, shaft)) is None:
            continue
        driver = first_known(*(pace[s] for s in setup.upstream(shaft) if s in pace), np.ones(len(windows)))
        slip = 1 - pace[shaft] / driver
        # Having vouched for the machine, a person expects no verdict from the drawing while it relearns.
        warning = np.where(normal.learned, limits.warning, np.nan if seen.state.trusted else limits.design)
        signal = setup.design.speed_signal(shaft)
        speed_is_telling = seen.even | (windows["metered"] == 1)
        yield Check(
            part=belt,
            times=windows.times,
            weights=windows.weights,
            known=speed_is_telling & ~np.isnan(slip),
            bad=slip >= warning,
            critical=slip >= warning + limits.critical - limits.warning,
            good=slip < warning * 2 / 3,
            measured=windows[keys.speed_of(shaft)] * setup.running_rpm[shaft],
            expected=usual[shaft] * driver * setup.running_rpm[shaft],
            delay=limits.delay_s * 1000,
            clear=CLEAR_SLOW_MS,
            subject=signal,
            signals=(signal,),
        )


BELT_SLIP = Rule(
    id="belt-slip",
    title=N_("Belt slip"),
    check=_belt_slip,
    needs=lambda setup: [driven_speeds(setup)] if setup.design.belts else None,
    limits=BeltSlipLimits(),
    inhibited_by=("stall", "belt-broken", "resonance", "overload", *SUPPLY_FAULTS),
    learns=True,
    on_windows=True,
    phrases={
        "": Phrase(
            N_("The belt is slipping"),
            N_("The shaft runs {change} % slow: {measured} rpm, usually {expected} rpm."),
            N_("The belt is slack, worn or dirty."),
            N_("Clean and tighten the belt. If it comes back, replace it."),
        ),
    },
)
