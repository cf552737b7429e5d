"""Doses that have moved away from, or scatter more than, what this doser usually makes.

Missing the design tolerance is a standing verdict in the status, not an alert, unless the miss is gross.
"""

from collections.abc import Iterator

import numpy as np

from minga.analysis.baselines import Normal
from minga.analysis.doses import MEAN_OF, DoseSeries
from minga.analysis.evidence import Evidence
from minga.analysis.findings import Check
from minga.analysis.rules.rule import Needs, Rule
from minga.analysis.setup import Setup

SIGMAS = 5.5  # a doser makes over 100,000 doses in 1,000 hours, and none may raise a false alarm
DRIFT_SDS = 1.1  # the same for the EWMA, allowing for the error of the baseline itself
CONFIRMED_BY, CLEARED_BY = 2, 30  # doses


def _dose_bias(seen: Evidence) -> Iterator[Check]:
    for doses, normal in seen.dose_normals:
        yield _bias_of(seen, doses, normal)


def _bias_of(seen: Evidence, doses: DoseSeries, normal: Normal) -> Check:
    limits = seen.setup.rules.dose_bias
    usual = normal.centre_or(doses.target_g)
    least_g = limits.shift * doses.target_g
    unlearned_g = np.nan if seen.state.trusted else limits.design * doses.target_g
    chance_g = SIGMAS * np.where(normal.learned, normal.spread, doses.scatter_g) / np.sqrt(MEAN_OF)
    shift = np.abs(doses.mean_g - usual) / np.maximum(
        np.where(normal.learned, least_g, unlearned_g), chance_g
    )
    drift = np.abs(doses.ewma_g - usual) / np.maximum(least_g, DRIFT_SDS * normal.spread)
    return seen.on_events(
        doses.times,
        part="doser",
        bad=(shift > 1) | (drift > 1),
        good=(shift < 0.7) & ~(drift > 0.6),
        measured=np.where((drift > 1) & ~(shift > 1), doses.ewma_g, doses.mean_g),
        expected=usual,
        delay=CONFIRMED_BY,
        clear=CLEARED_BY,
        variant=lambda at: "shift" if shift[at] > 1 else "drift",
    )


def _dose_scatter(seen: Evidence) -> Iterator[Check]:
    limits, doser = seen.setup.rules.dose_scatter, seen.setup.design.doser
    if doser is None:
        return
    for doses, normal in seen.dose_normals:
        tolerance_g = doser.tolerance * doses.target_g
        unlearned_g = np.nan if seen.state.trusted else limits.design * doses.target_g
        limit_g = np.where(
            normal.learned, np.maximum(limits.factor * normal.spread, tolerance_g), unlearned_g
        )
        yield seen.on_events(
            doses.times,
            part="doser",
            bad=doses.scatter_g > limit_g,
            good=doses.scatter_g < 0.7 * limit_g,
            measured=doses.scatter_g,
            expected=np.where(normal.learned, normal.spread, tolerance_g),
            delay=CONFIRMED_BY,
            clear=CLEARED_BY,
        )


def _needs(setup: Setup) -> Needs | None:
    return [("dose_g", "weight_kg")] if setup.design.doser else None


DOSE_SCATTER = Rule("dose-scatter", _dose_scatter, _needs, learns=True)
DOSE_BIAS = Rule("dose-bias", _dose_bias, _needs, inhibited_by=("dose-scatter", "scale-zero"), learns=True)
