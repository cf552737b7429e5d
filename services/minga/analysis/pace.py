"""A continuous machine's flow of product, and the flow that is usual for it."""

from dataclasses import dataclass

import numpy as np

from minga.analysis import baselines, keys, memory
from minga.analysis.drive import first_known
from minga.analysis.flows import DOSER, EMPTY
from minga.analysis.readings import Floats, Mask
from minga.analysis.setup import Setup
from minga.analysis.state import State
from minga.analysis.windows import Windows

WINDOWS = 20  # their median rides out a pause to refill
FIRST_WINDOWS = 40
LEARNING_WINDOWS = 960  # eight running hours, so several lots


@dataclass(frozen=True)
class Pace:
    """In kg/h of product, for each window.

    Lots differ, and the first may be a poor or a rich one. Until several have been seen, `least` is the lower
    of the first lot's pace and the design's, and `most` the higher. After that both are the learned pace.
    """

    now: Floats
    least: Floats
    most: Floats


def find_pace(setup: Setup, state: State, windows: Windows, healthy: Mask) -> Pace | None:
    process = setup.process
    if process.max_batch_time_s or not any(name.startswith(keys.flow_onto("")) for name in windows.means):
        return None
    choices = [windows[keys.flow_onto(DOSER)], windows[keys.flow_onto("weight_kg")]]
    if process.grades:
        choices.append(
            np.sum([windows[keys.flow_onto(f"weight_kg.{grade}")] for grade in process.grades], axis=0)
        )
    now = memory.rolling_median(state, keys.PACE, first_known(*choices), WINDOWS)
    design = (process.throughput_kg_h or np.nan) * (process.yield_fraction or 1)
    flowing = np.where(now > np.nan_to_num(design) * EMPTY, now, np.nan)
    first = baselines.learn(state, keys.FIRST_PACE, windows.times, flowing, healthy, FIRST_WINDOWS)
    least = np.where(first.learned, np.fmin(first.centre, design), np.nan)
    most = np.where(first.learned, np.fmax(first.centre, design), np.nan)
    rules = setup.rules
    sound = (now > least * (1 - rules.low_throughput.change)) & (now < most * (1 + rules.overfeeding.change))
    usual = baselines.learn(
        state, keys.PACE, windows.times, np.where(sound, now, np.nan), healthy, LEARNING_WINDOWS, trim=False
    )
    return Pace(now, usual.centre_or(least), usual.centre_or(most))
