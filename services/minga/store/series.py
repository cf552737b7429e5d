"""Signals over any range, reduced to about as many points as a chart can show."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from minga.store import chunks, retention, rollups
from minga.store.rollups import ROLLUP_MS, SUMMARY, Summaries


@dataclass(frozen=True)
class Series:
    """The intervals that have samples: each one's start, and their least, mean and greatest value."""

    times_ms: list[int] = field(default_factory=list)
    low: list[float] = field(default_factory=list)
    mean: list[float] = field(default_factory=list)
    high: list[float] = field(default_factory=list)
    coarse: bool = False  # quarter-hour summaries stand in for pruned readings that could not be fetched


class Summary(NamedTuple):
    """A signal's samples in the interval that holds `at_ms`."""

    signal: str
    at_ms: int
    low: float
    high: float
    total: float
    samples: int


#: Fetches pruned readings, given the signals, the start, the end and the step.
Older = Callable[[Sequence[str], int, int, int], list[Summary]]


def step_for(start_ms: int, end_ms: int, points: int) -> int:
    """The interval that gives at most `points` points. Long ones are whole numbers of rollups."""
    step = max(math.ceil((end_ms - start_ms) / max(points - 1, 1)), 1)
    unit = ROLLUP_MS if step > ROLLUP_MS // 3 else 1000 if step > 1000 else 1
    return math.ceil(step / unit) * unit


def read_series(
    connection: Connection,
    machine_id: int,
    signals: Collection[str],
    start_ms: int,
    end_ms: int,
    step_ms: int,
    older: Older | None = None,
) -> dict[str, Series]:
    """Each signal from `start_ms` up to `end_ms`, in intervals that begin at multiples of `step_ms`."""
    found: dict[str, list[Summaries]] = {signal: [] for signal in signals}
    raw = [(start_ms, end_ms)]
    if step_ms % ROLLUP_MS == 0:
        sealed_ms = chunks.extent_of(connection, machine_id).sealed_ms
        first = -(-start_ms // ROLLUP_MS) * ROLLUP_MS
        last = min(end_ms // ROLLUP_MS * ROLLUP_MS, sealed_ms + 1)
        if first < last:
            raw = [(start_ms, first), (last, end_ms)]
            for signal, quarters in rollups.read(connection, machine_id, signals, first, last):
                found[signal].append(rollups.widen(quarters, step_ms))
    kept_ms, coarse = retention.horizon_ms(connection, machine_id) + 1, set()
    for from_ms, to_ms in raw:
        if signals and from_ms < (pruned_ms := min(to_ms, kept_ms)):
            fetched = older(list(signals), from_ms, pruned_ms, step_ms) if older else []
            archived = {
                s: np.array([each[1:] for each in fetched if each.signal == s], SUMMARY) for s in signals
            }
            for signal, quarters in rollups.read(connection, machine_id, signals, from_ms, pruned_ms):
                known = np.isin(quarters["last_ms"] // step_ms, archived[signal]["last_ms"] // step_ms)
                if not known.all():
                    found[signal].append(quarters[~known])
                    coarse.add(signal)
            for signal in signals:
                found[signal].append(archived[signal])
        for readings in chunks.read(connection, machine_id, from_ms, to_ms):
            for signal in signals:
                found[signal].append(rollups.summarise(readings, signal, step_ms))
    return {signal: _series(parts, step_ms, signal in coarse) for signal, parts in found.items()}


def _series(parts: list[Summaries], step_ms: int, coarse: bool) -> Series:
    every = np.concatenate([np.empty(0, SUMMARY), *parts])
    points = rollups.widen(every[np.argsort(every["last_ms"], kind="stable")], step_ms)
    means = [float(f"{mean:.12g}") for mean in (points["total"] / points["count"]).tolist()]
    starts = points["last_ms"] // step_ms * step_ms
    return Series(starts.tolist(), points["low"].tolist(), means, points["high"].tolist(), coarse)
