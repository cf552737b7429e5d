"""A belt passes on less speed than it used to."""

from collections.abc import Iterator

import numpy as np

from minga.analysis.drive import first_known
from minga.analysis.evidence import Evidence
from minga.analysis.findings import Check
from minga.analysis.rules.rule import CLEAR_SLOW_MS, SUPPLY_FAULTS, Rule
from minga.analysis.rules.stoppage import belt_into, driven_speeds


def _belt_slip(seen: Evidence) -> Iterator[Check]:
    """Each measured shaft is judged against the nearest measured shaft that drives it.

    So a slow first stage is not blamed on the second. Belts with no sensor between them share one finding,
    which names the last.
    """
    setup, windows, limits = seen.setup, seen.windows, seen.setup.rules.belt_slip
    normals = {shaft: seen.normal(f"speed of {shaft}") for shaft in seen.drive.measured}
    usual = {shaft: normal.centre_or(seen.programme) for shaft, normal in normals.items()}
    pace = {shaft: windows[f"speed of {shaft}"] / usual[shaft] for shaft in normals}
    for shaft, normal in normals.items():
        if (belt := belt_into(setup, shaft)) is None:
            continue
        driver = first_known(*(pace[s] for s in setup.upstream(shaft) if s in pace), np.ones(len(windows)))
        slip = 1 - pace[shaft] / driver
        # Having vouched for the machine, a person expects no verdict from the drawing while it relearns.
        warning = np.where(normal.learned, limits.warning, np.nan if seen.state.trusted else limits.design)
        signal = setup.design.speed_signal(shaft)
        yield Check(
            part=belt,
            times=windows.times,
            weights=windows.weights,
            known=(seen.even | (windows["metered"] == 1)) & ~np.isnan(slip),
            bad=slip >= warning,
            critical=slip >= warning + limits.critical - limits.warning,
            good=slip < warning * 2 / 3,
            measured=windows[f"speed of {shaft}"] * setup.running_rpm[shaft],
            expected=usual[shaft] * driver * setup.running_rpm[shaft],
            delay=limits.delay_s * 1000,
            clear=CLEAR_SLOW_MS,
            subject=signal,
            signals=(signal,),
        )


BELT_SLIP = Rule(
    "belt-slip",
    _belt_slip,
    lambda setup: [driven_speeds(setup)] if setup.design.belts else None,
    inhibited_by=("stall", "belt-broken", "resonance", "overload", *SUPPLY_FAULTS),
    learns=True,
    on_windows=True,
)
