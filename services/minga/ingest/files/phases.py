"""The total power of a meter whose phases are in separate rows, or in a file each."""

import numpy as np

from minga.analysis.readings import Readings, merge
from minga_core.tables.readings import PHASE_POWERS

HOLD_MS = 3_600_000  # a phase that has been silent for longer adds nothing


def with_total_power(page: Readings, others: list[Readings]) -> Readings:
    """Return the page with `power_w` as the sum of each phase's latest value, its own or among `others`.

    The sum of more phases is greater, so it replaces the one that an earlier file left.
    """
    own, known = phases_of(page), merge([phases_of(each) for each in (page, *others)])
    if not len(own):
        return page
    times = known.between(int(own.times[0]), int(own.times[-1]) + 1).times
    total = np.zeros(len(times))
    for signal in known.columns:
        sampled, watts = known.samples(signal)
        latest = sampled.searchsorted(times, "right") - 1
        total += np.where((latest >= 0) & (times - sampled[latest] <= HOLD_MS), watts[latest], 0)
    rest = {signal: values for signal, values in page.columns.items() if signal != "power_w"}
    return merge([Readings(page.times, rest), Readings(times, {"power_w": total})])


def phases_of(readings: Readings) -> Readings:
    columns = {signal: readings.columns[signal] for signal in PHASE_POWERS if signal in readings.columns}
    return merge([Readings(readings.times, columns)])
