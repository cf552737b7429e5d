"""A machine's own normal: learned from its first healthy values, then frozen."""

from dataclasses import dataclass

import numpy as np

from minga.analysis.arrays import rows_of
from minga.analysis.readings import Floats, Ints, Mask
from minga.analysis.state import Baseline, State


@dataclass(frozen=True)
class Normal:
    """The baseline at each of a series of points; NaN where it had not been learned yet."""

    centre: Floats
    spread: Floats

    def centre_or(self, design: Floats | float) -> Floats:
        return np.where(np.isnan(self.centre), design, self.centre)

    @property
    def learned(self) -> Mask:
        return ~np.isnan(self.centre)


def learn(
    state: State, key: str, times: Ints, values: Floats, healthy: Mask, count: int, trim: bool = True
) -> Normal:
    """Gather healthy values until there are `count`, and return the normal in force at each point."""
    if not is_learned(state, key):
        usable = rows_of(~np.isnan(values) & (healthy | state.trusted))
        if len(usable):
            baseline = state.baselines.setdefault(key, Baseline())
            taken = usable[: max(count - len(baseline.values), 1)]
            baseline.values += values[taken].tolist()
            if len(baseline.values) >= count:
                state.baselines[key] = _frozen(np.array(baseline.values), int(times[taken[-1]]), trim)
    return recall(state, key, times)


def is_learned(state: State, key: str) -> bool:
    return key in state.baselines and state.baselines[key].since_ms is not None


def recall(state: State, key: str, times: Ints) -> Normal:
    baseline = state.baselines.get(key)
    if baseline is None or baseline.since_ms is None:
        unknown = np.full(len(times), np.nan)
        return Normal(unknown, unknown)
    in_force = times > baseline.since_ms
    return Normal(np.where(in_force, baseline.centre, np.nan), np.where(in_force, baseline.spread, np.nan))


def _frozen(values: Floats, at_ms: int, trim: bool) -> Baseline:
    """The mean and SD of the values; with `trim`, without any that lie far from their median."""
    distance = np.abs(values - np.median(values))
    kept = values[distance <= 6 * np.median(distance)] if trim else values
    spread = float(kept.std(ddof=1)) if len(kept) > 1 else 0.0
    return Baseline(centre=float(kept.mean()), spread=spread, since_ms=at_ms)
