"""Loads found in the signal of a scale that is filled and emptied."""

from dataclasses import dataclass

import numpy as np

from minga.analysis.readings import Floats, Ints, Mask
from minga.analysis.state import ScaleState


@dataclass(frozen=True)
class ScaleSamples:
    """Samples to be believed, and the time at which each was seen to be no spike."""

    times: Ints
    values: Floats
    decided: Ints

    def __getitem__(self, rows: Mask) -> "ScaleSamples":
        return ScaleSamples(self.times[rows], self.values[rows], self.decided[rows])


@dataclass(frozen=True)
class ScaleLoad:
    """One filling: its greatest weight, and what was left once it had been emptied."""

    at_ms: int
    peak: float
    residue: float


def without_spikes(scale: ScaleState, times: Ints, values: Floats, jump: float) -> ScaleSamples:
    """Drop lone samples that stand more than `jump` above, or below, both their neighbours.

    A sample that has jumped waits for the next one, which tells a spike from a step.
    """
    if not len(times):
        return ScaleSamples(times, values, times)
    carried = len(scale.recent)
    times = np.concatenate((np.array([t for t, _ in scale.recent], np.int64), times))
    values = np.concatenate(([v for _, v in scale.recent], values))
    scale.recent = list(zip(times[-2:].tolist(), values[-2:].tolist(), strict=True))
    rise = np.concatenate(([0], values[1:] - values[:-1]))
    fall = np.concatenate((-rise[1:], [0]))
    jumped = np.abs(rise) > jump
    keep = ~(jumped & (np.abs(fall) > jump) & (rise * fall > 0))
    keep[-1] = not jumped[-1]
    if carried:
        keep[: carried - 1] = False
        keep[carried - 1] &= jumped[carried - 1]
    decided = np.where(jumped, np.concatenate((times[1:], times[-1:])), times)
    return ScaleSamples(times[keep], values[keep], decided[keep])


def find_loads(
    scale: ScaleState, weights: ScaleSamples, full: Floats, settled: float, sharp_ms: float
) -> list[ScaleLoad]:
    """Each time the weight passes `full`, falls below half of it and stops falling by more than `settled`.

    A load whose emptying fell in a gap longer than `sharp_ms` is left out, as its peak was not seen.
    """
    times, values = weights.times, weights.values
    if not len(times):
        return []
    last_ms, last = scale.last or (int(times[0]), float(values[0]))
    scale.last = int(times[-1]), float(values[-1])
    previous = np.concatenate(([last], values[:-1]))
    gaps = times - np.concatenate(([last_ms], times[:-1]))
    # A byte for each sample, as bytes are far quicker to search from a place than arrays.
    fulls, lows, rests = (
        rows.tobytes() for rows in (values >= full, values < full / 2, values >= previous - settled)
    )
    loads = []
    at = 0
    while at >= 0:
        if scale.peak is None:
            if (at := fulls.find(1, at)) >= 0:
                scale.peak, scale.full_since_ms = float(values[at]), int(times[at])
        elif not scale.emptying:
            end = lows.find(1, at)
            scale.peak = max([scale.peak, *values[at : end if end >= 0 else None].tolist()])
            if end < 0:
                break
            scale.emptying, scale.coarse = True, bool(gaps[end] > sharp_ms)
            scale.full_since_ms, at = None, end + 1
        elif (at := rests.find(1, at)) >= 0:
            if not scale.coarse:
                loads.append(ScaleLoad(int(weights.decided[at]), scale.peak, float(previous[at])))
            scale.peak, scale.emptying, scale.coarse = None, False, False
    return loads
