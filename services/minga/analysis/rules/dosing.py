"""Doses that have moved away from, or scatter more than, what this doser usually makes.

Missing the design tolerance is a standing verdict in the status, not an alert, unless the miss is gross.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from pydantic import Field

from minga.analysis.baselines import Normal
from minga.analysis.doses import MEAN_OF, DoseSeries
from minga.analysis.evidence import Evidence
from minga.analysis.findings import Check
from minga.analysis.rules.rule import Needs, Phrase, Rule
from minga.analysis.setup import Setup
from minga.design.limits import RuleLimits
from minga.design.quantities import Fraction, Number
from minga.i18n import N_

SIGMAS = 5.5  # a doser makes over 100,000 doses in 1,000 hours, and none may raise a false alarm
DRIFT_SDS = 1.1  # the same for the EWMA, allowing for the error of the baseline itself
CONFIRMED_BY, CLEARED_BY = 2, 30  # doses


class DoseBiasLimits(RuleLimits):
    shift: Fraction = Field(default=0.03, gt=0)  # the least change worth an alert
    design: Fraction = Field(default=0.06, gt=0)  # from the set point, until a baseline is learned


def _dose_bias(seen: Evidence, limits: DoseBiasLimits) -> Iterator[Check]:
    for doses, normal in seen.dose_normals:
        yield _bias_of(seen, limits, doses, normal)


def _bias_of(seen: Evidence, limits: DoseBiasLimits, doses: DoseSeries, normal: Normal) -> Check:
    usual = normal.centre_or(doses.target_g)
    least_g = limits.shift * doses.target_g
    unlearned_g = np.nan if seen.state.trusted else limits.design * doses.target_g
    chance_g = SIGMAS * np.where(normal.learned, normal.spread, doses.scatter_g) / np.sqrt(MEAN_OF)
    shift = np.abs(doses.mean_g - usual) / np.maximum(
        np.where(normal.learned, least_g, unlearned_g), chance_g
    )
    drift = np.abs(doses.ewma_g - usual) / np.maximum(least_g, DRIFT_SDS * normal.spread)
    shifted, drifted = shift > 1, drift > 1
    return seen.on_events(
        doses.times,
        part="doser",
        bad=shifted | drifted,
        good=(shift < 0.7) & ~(drift > 0.6),
        measured=np.where(drifted & ~shifted, doses.ewma_g, doses.mean_g),
        expected=usual,
        delay=CONFIRMED_BY,
        clear=CLEARED_BY,
        variant=lambda at: "shift" if shifted[at] else "drift",
    )


class DoseScatterLimits(RuleLimits):
    factor: Number = Field(default=2.0, gt=1)
    design: Fraction = Field(default=0.075, gt=0)  # SD over set point, until a baseline is learned


def _dose_scatter(seen: Evidence, limits: DoseScatterLimits) -> Iterator[Check]:
    doser = seen.setup.design.doser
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


DOSE_SCATTER = Rule(
    id="dose-scatter",
    title=N_("Uneven doses"),
    check=_dose_scatter,
    needs=_needs,
    limits=DoseScatterLimits(),
    learns=True,
    phrases={
        "": Phrase(
            N_("The doses are uneven"),
            N_("They vary by {measured} g from bag to bag, against {expected} g expected."),
            N_("A gate sticks, or the hopper is shaking or touching something."),
            N_("Clean the gates, check the servos, and make sure that the hopper hangs free."),
            decimals=1,
        ),
    },
)

_DOSE = Phrase(
    N_("The doses have changed"),
    N_("The latest doses average {measured} g, against {expected} g expected."),
    N_("The inlet gate closes late or early, or the scale has shifted."),
    N_("Clean the gates and the hopper, zero the scale and check it with a known weight."),
    decimals=1,
)
DOSE_BIAS = Rule(
    id="dose-bias",
    title=N_("Shifted or drifting doses"),
    check=_dose_bias,
    needs=_needs,
    limits=DoseBiasLimits(),
    inhibited_by=("dose-scatter", "scale-zero"),
    learns=True,
    phrases={
        "": _DOSE,
        "drift": replace(_DOSE, title=N_("The doses are drifting")),
    },
)
