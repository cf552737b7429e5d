"""Doses, as a doser reports them or as found in its hopper's weight, and their statistics."""

import math
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np
from msgspec import Struct
from numpy.lib.stride_tricks import sliding_window_view

from minga.analysis.arrays import rows_of
from minga.analysis.readings import Floats, Ints, Readings
from minga.analysis.scales import ScaleLoad, find_loads, without_spikes
from minga.analysis.state import Dosing, SetPoint
from minga.design import dosing as physics
from minga.design.machine import Doser

FULL = 0.6  # share of the set point at which the hopper counts as filled
SPIKE = 0.3  # share of the set point by which a lone sample must stand out to be a spike
SETTLED_G = 2.0
SAME_DOSE_MS = 10_000
RECENT = 50  # doses kept for the R 61 and R 87 checks
MEAN_OF, SCATTER_OF, MIN_FOR_SCATTER = 10, 30, 15
EWMA_WEIGHT = 0.04
SET_POINTS_KEPT = 32


class Dose(Struct, frozen=True):
    at_ms: int
    grams: float
    target_g: float


@dataclass(frozen=True)
class DoseSeries:
    """Consecutive doses at one set point, each with the statistics of those that led up to it."""

    target_g: float
    times: Ints
    grams: Floats
    mean_g: Floats  # of the last MEAN_OF
    scatter_g: Floats  # an SD from successive differences, which a shift of the mean does not inflate
    ewma_g: Floats


@dataclass(frozen=True)
class FoundDoses:
    """What a batch of readings showed of the doser."""

    doses: list[Dose]
    stretches: list[DoseSeries]
    dumps: list[ScaleLoad]  # in grams
    targets: tuple[float, Ints, Floats]  # the set point: before these readings, and when and how it was set
    totals_g: list[float]  # all that has been dosed: before these doses, then after each


def find_doses(doser: Doser | None, state: Dosing, readings: Readings) -> FoundDoses:
    if doser is None:
        return FoundDoses([], [], [], (np.nan, readings.times[:0], np.empty(0)), [0.0])
    set_times, set_values = readings.samples("dose_target_g")
    if len(set_times):
        set_times, set_values = set_times[set_values >= 1], np.round(set_values[set_values >= 1], 1)
    targets = np.concatenate(([state.target_g or doser.target_g], set_values))
    if len(set_values):
        state.target_g = float(targets[-1])

    def target_at(times: Ints) -> Floats:
        return targets[set_times.searchsorted(times, "right")]

    times, kg = readings.samples("weight_kg")
    weights = without_spikes(state.hopper, times, kg * 1000, SPIKE * doser.target_g)
    sharp_ms = max(2500, (doser.fill_time_s or 0) * 1000 / 8)
    dumps = find_loads(state.hopper, weights, FULL * target_at(weights.decided), SETTLED_G, sharp_ms)

    times, grams = _one_source(state, dumps, *readings.samples("dose_g"))
    set_point_changes = float(targets[0]), set_times, set_values
    if not len(times):
        return FoundDoses([], [], dumps, set_point_changes, [state.total_g])
    set_points = target_at(times)
    cuts = [0, *(rows_of(set_points[1:] != set_points[:-1]) + 1).tolist(), len(times)]
    stretches = [
        _add(doser, state, float(set_points[first]), times[first:end], grams[first:end])
        for first, end in pairwise(cuts)
    ]
    doses = [Dose(*dose) for dose in zip(times.tolist(), grams.tolist(), set_points.tolist(), strict=True)]
    totals_g = list(accumulate(grams.tolist(), initial=state.total_g))
    state.total_g = totals_g[-1]
    return FoundDoses(doses, stretches, dumps, set_point_changes, totals_g)


def _one_source(state: Dosing, dumps: list[ScaleLoad], times: Ints, grams: Floats) -> tuple[Ints, Floats]:
    """Doses come from the weight only until the doser reports one itself, so that none counts twice."""
    made = grams > 0
    times, grams = times[made], grams[made]
    if state.reported_since_ms is not None:
        return times, grams
    if len(times):
        state.reported_since_ms = int(times[0])
    weighed = {
        dump.at_ms: round(dump.peak - dump.residue, 3)
        for dump in dumps
        if not len(times) or dump.at_ms < times[0]
    }
    state.last_weighed_ms = max(weighed, default=state.last_weighed_ms)
    if len(times) and state.last_weighed_ms and times[0] - state.last_weighed_ms < SAME_DOSE_MS:
        times, grams = times[1:], grams[1:]
    return np.concatenate((np.array(list(weighed), np.int64), times)), np.array([*weighed.values(), *grams])


def _add(doser: Doser, state: Dosing, target_g: float, times: Ints, grams: Floats) -> DoseSeries:
    point = state.set_points.pop(key_of(target_g), None) or SetPoint()
    state.set_points[key_of(target_g)] = point
    if len(state.set_points) > SET_POINTS_KEPT:
        del state.set_points[next(iter(state.set_points))]

    judged_g = point.recent_g[-point.judged :] if point.judged else []
    history = np.concatenate((np.full(SCATTER_OF, np.nan), judged_g, grams))
    latest = sliding_window_view(history, SCATTER_OF)[-len(grams) :]
    # One wild dose is an event, not scatter, so its steps are capped.
    steps = np.minimum(np.abs(np.diff(latest, axis=1)), 0.3 * target_g)
    known = np.count_nonzero(~np.isnan(steps), axis=1)
    scatter_g = np.sqrt(np.nansum(steps**2, axis=1) / (2 * np.maximum(known, 1)))
    scatter_g[known < MIN_FOR_SCATTER - 1] = np.nan
    mean_g = np.clip(latest[:, -MEAN_OF:], 0.7 * target_g, 1.3 * target_g).mean(axis=1)

    ewma_g = []
    for dose in grams.tolist():
        point.count += 1
        point.sum_g += dose - target_g
        point.sum_squares_g2 += (dose - target_g) ** 2
        tamed = min(max(dose, 0.7 * target_g), 1.3 * target_g)
        point.judged += 1
        point.ewma_g += max(EWMA_WEIGHT, 1 / point.judged) * (tamed - point.ewma_g)
        ewma_g.append(point.ewma_g if point.judged * EWMA_WEIGHT >= 2 else np.nan)
    state.count += len(grams)
    point.within += physics.within_tolerance(grams, target_g, doser.tolerance)
    point.recent_g = [*point.recent_g, *grams.tolist()][-RECENT:]
    return DoseSeries(target_g, times, grams, np.round(mean_g, 6), np.round(scatter_g, 6), np.array(ewma_g))


def key_of(target_g: float) -> str:
    return f"{target_g:g}"


@dataclass(frozen=True)
class DoseSummary:
    """The doses at the current set point against the design. R 61 and R 87 judge the latest 50."""

    count: int
    target_g: float
    mean_g: float
    sd_g: float | None
    tolerance: float
    within_tolerance: int
    within_tolerance_share: float
    giveaway_g: float
    cpk: float | None
    r61: physics.R61Check
    r87: physics.R87Check


def summarise_doses(doser: Doser | None, state: Dosing) -> DoseSummary | None:
    if doser is None:
        return None
    target_g = state.target_g or doser.target_g
    point = state.set_points.get(key_of(target_g))
    if point is None:
        return None
    error_g = point.sum_g / point.count
    sd_g = None
    if point.count > 1:
        sd_g = round(math.sqrt(max(point.sum_squares_g2 - point.sum_g * error_g, 0) / (point.count - 1)), 6)
    return DoseSummary(
        count=point.count,
        target_g=target_g,
        mean_g=round(target_g + error_g, 6),
        sd_g=sd_g,
        tolerance=doser.tolerance,
        within_tolerance=point.within,
        within_tolerance_share=point.within / point.count,
        giveaway_g=round(error_g, 6),
        cpk=(target_g * doser.tolerance - abs(error_g)) / (3 * sd_g) if sd_g else None,
        r61=physics.r61(point.recent_g, target_g, doser.accuracy_class, doser.particle_g),
        r87=physics.r87(point.recent_g, target_g),
    )
