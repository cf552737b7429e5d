"""Means over fixed half-minutes of steady running. Slow rules judge these, so that noise cannot trip them."""

from dataclasses import dataclass

import numpy as np

from minga.analysis.arrays import any_of, rows_of
from minga.analysis.readings import Floats, Ints, Mask
from minga.analysis.state import OpenWindow
from minga.analysis.timeline import Timeline

WIDTH_MS = 30_000
MIN_STEADY_MS = 10_000  # a mean over less steady running than this is unknown
_STEADY = "steady time"
_CACHED_VALUES = 16_384  # worked on at once, so that they stay in the processor's cache


@dataclass(frozen=True)
class Windows:
    """The windows that a batch closed: when each was closed, its steady ms, and its means."""

    times: Ints
    weights: Ints
    means: dict[str, Floats]

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, name: str) -> Floats:
        return self.means[name] if name in self.means else np.full(len(self.times), np.nan)


def close_windows(
    window: OpenWindow, timeline: Timeline, steady: Mask, features: dict[str, Floats]
) -> Windows:
    """Add the steady rows to their windows. A row belongs to the window in which it starts."""
    names = [_STEADY, *features]
    index = timeline.times // WIDTH_MS
    firsts = rows_of(np.concatenate(([True], index[1:] != index[:-1])))
    columns, steady_ms = (
        [timeline.zeros + 1, *features.values()],
        (timeline.durations * steady).astype(float),
    )
    sums, spans = np.empty((len(names), len(firsts))), np.empty((len(names), len(firsts)), np.int64)
    step = max(_CACHED_VALUES // len(steady), 1)
    for first in range(0, len(names), step):
        some = slice(first, first + step)
        sums[some], spans[some] = _weighted(np.array(columns[some]), steady_ms, firsts)
    if window.sums and window.index == index[0]:
        carried = np.array([window.sums.get(name, (0.0, 0.0)) for name in names])
        sums[:, 0] += carried[:, 0]
        spans[:, 0] += carried[:, 1].astype(np.int64)
    window.index = int(index[-1])
    last = zip(names, sums[:, -1].tolist(), spans[:, -1].tolist(), strict=True)
    window.sums = {name: (total, span) for name, total, span in last if span}
    if len(firsts) == 1:
        return Windows(timeline.times[:0], spans[0, :0], {})

    closed = rows_of(spans[0, :-1] >= MIN_STEADY_MS)
    sums, spans = sums[:, closed], spans[:, closed]
    # Rounding hides the last bits, which depend on where the batches were cut.
    means = np.where(spans >= MIN_STEADY_MS, np.round(sums / np.maximum(spans, 1), 6), np.nan)
    return Windows(timeline.times[firsts[closed + 1]], spans[0], dict(zip(names, means, strict=True)))


def _weighted(values: Floats, weights: Floats, firsts: Ints) -> tuple[Floats, Floats]:
    """For each row of values and each window, the weighted sum of those that are known, and their weight."""
    unknown = np.isnan(values)
    if any_of(unknown):
        values[unknown], weights = 0, np.where(unknown, 0, weights)
    values *= weights
    return np.add.reduceat(values, firsts, axis=1), np.add.reduceat(weights, firsts, axis=-1)
