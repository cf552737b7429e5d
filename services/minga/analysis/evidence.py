"""Everything that a rule may look at for one batch of readings."""

from dataclasses import dataclass
from functools import cached_property
from typing import Unpack

import numpy as np

from minga.analysis import baselines, keys
from minga.analysis.arrays import any_of
from minga.analysis.baselines import Normal
from minga.analysis.doses import DoseSeries, FoundDoses, key_of
from minga.analysis.drive import Drive, first_known
from minga.analysis.findings import Check, CheckFields, has_latch
from minga.analysis.flows import Flows
from minga.analysis.pace import Pace, find_pace
from minga.analysis.readings import Floats, Ints, Mask, base_signal
from minga.analysis.screening.ledger import Ledger
from minga.analysis.setup import Setup
from minga.analysis.state import Run, State
from minga.analysis.timeline import Timeline
from minga.analysis.wear import Wear
from minga.analysis.windows import WIDTH_MS, Windows

LEARNING_WINDOWS = 20
LEARNING_DOSES = 60
UNSTEADY = 0.04  # SD of speed within a window, over its mean: the machine was speeding up or slowing down
OVER_PROGRAMME = 1.04  # a speed further above a programme than this belongs to the next one up
_AVERAGED = ("current_a", "voltage_v", "power_w", "vibration_g")


def window_features(timeline: Timeline, drive: Drive, flows: Flows) -> dict[str, Floats]:
    """What is averaged over each window: some signals by their own names, and what the drive derived."""
    features = {signal: timeline[signal] for signal in timeline.signals if base_signal(signal) in _AVERAGED}
    for shaft, share in drive.measured.items():
        features[keys.speed_of(shaft)] = np.where(share > drive.stopped, share, np.nan)
    features |= {keys.flow_onto(signal): rate for signal, rate in flows.rates_kg_h.items()}
    return features | {
        "speed": drive.speed,
        "speed squared": drive.speed**2,
        "current": drive.current,
        keys.LOAD: drive.load,
        "start": (timeline.times - drive.age_ms) // WIDTH_MS % 2**20 + timeline.zeros,  # tells runs apart
        "supply": drive.supply,
        "metered": drive.metered.astype(np.float64),
        keys.DRAW_BY_POWER: drive.draw_by_power,
        keys.DRAW_BY_CURRENT: drive.draw_by_current,
    }


@dataclass
class Evidence:
    setup: Setup
    state: State
    timeline: Timeline
    drive: Drive
    windows: Windows
    runs: list[Run]  # those that ended
    dosed: FoundDoses
    flows: Flows
    wear: Wear[Floats]
    ledger: Ledger

    @cached_property
    def most_wear(self) -> Wear[float]:
        """No row has more. It spares the rules from looking at parts and tasks that are far from due."""
        wear = self.wear
        times, run_ms = float(wear.times[-1]), float(wear.run_ms[-1])
        return Wear(times, run_ms, float(wear.cycles[-1]), float(wear.kg[-1]), self.state.damage)

    @cached_property
    def even(self) -> Mask:
        """The windows in which the speed held still, or is not known."""
        speed = self.windows["speed"]
        return ~(self.windows["speed squared"] - speed**2 > (UNSTEADY * speed) ** 2)

    @cached_property
    def programme(self) -> Floats:
        """In each window, the speed that the machine was set to, as a share of full speed."""
        programmes = np.array(self.setup.programmes)
        chosen = np.searchsorted(
            programmes[:-1] * OVER_PROGRAMME, np.nan_to_num(self.windows["speed"], nan=1)
        )
        return programmes[chosen]

    @cached_property
    def healthy(self) -> Mask:
        """The windows near enough to the design to learn from."""
        slow: Mask = self.windows["speed"] < self.programme * (1 - self.setup.rules.belt_slip.design)
        strained = self.windows[keys.LOAD] > self.setup.design.motor.service_factor
        poor_supply: Mask = np.abs(self.windows["supply"] - 1) > self.setup.rules.supply_voltage.tolerance
        return ~(slow | strained | poor_supply)

    def is_clear(self, rule_id: str, suspect: Mask) -> bool:
        """Whether a rule can spare itself its check: no row is suspect, and it has no finding open or coming.

        `suspect` must hold wherever the check could be bad.
        """
        return not (any_of(suspect) or has_latch(self.state, rule_id))

    def on_samples(self, signal: str, **check: Unpack[CheckFields]) -> Check:
        """A check of each new sample of a signal."""
        fresh, since = self.timeline.fresh(signal)
        return Check(times=self.timeline.times, weights=since, known=fresh, signals=(signal,), **check)

    def on_windows(self, **check: Unpack[CheckFields]) -> Check:
        """A check of each window in which what it measures is known."""
        known = ~np.isnan(check["measured"] + check["expected"])
        return Check(times=self.windows.times, weights=self.windows.weights, known=known, **check)

    @staticmethod
    def on_events(times: Ints, **check: Unpack[CheckFields]) -> Check:
        """A check of doses, loads or runs, whose delays count events."""
        known = ~np.isnan(check["measured"] + check["expected"])
        return Check(times=times, weights=np.ones(len(times), np.int64), known=known, **check)

    @cached_property
    def run_ends(self) -> Ints:
        return np.array([run.closed_ms for run in self.runs], np.int64)

    def normal(self, name: str, count: int = LEARNING_WINDOWS) -> Normal:
        """Learn a window mean's baseline, one for each speed programme."""
        times, values = self.windows.times, np.where(self.even, self.windows[name], np.nan)
        centre, spread = np.full((2, len(times)), np.nan)
        for programme in set(self.programme.tolist()):
            rows = self.programme == programme
            key = keys.at_programme(name, programme)
            found = baselines.learn(self.state, key, times[rows], values[rows], self.healthy[rows], count)
            centre[rows], spread[rows] = found.centre, found.spread
        return Normal(centre, spread)

    @cached_property
    def dose_normals(self) -> list[tuple[DoseSeries, Normal]]:
        """Learn the dose's baseline, one for each set point."""
        rules, normals = self.setup.rules, []
        for doses in self.dosed.stretches:
            off = np.abs(doses.mean_g / doses.target_g - 1) > rules.dose_bias.design
            wide = doses.scatter_g / doses.target_g > rules.dose_scatter.design
            key = f"dose at {key_of(doses.target_g)}"
            normal = baselines.learn(self.state, key, doses.times, doses.grams, ~(off | wide), LEARNING_DOSES)
            normals.append((doses, normal))
        return normals

    @cached_property
    def pace(self) -> Pace | None:
        return find_pace(self.setup, self.state, self.windows, self.healthy)

    def learn_draw(self) -> None:
        windows = self.windows
        for name in (keys.DRAW_BY_POWER, keys.DRAW_BY_CURRENT):
            draws = np.where(windows[name] > 0, windows[name], np.nan)
            baselines.learn(self.state, name, windows.times, draws, self.healthy, LEARNING_WINDOWS)

    def draw(self, times: Ints, by_power: Floats, by_current: Floats) -> tuple[Floats, Mask]:
        """Power, or else current, over this machine's usual; and where that is learned, not the design's."""
        power = baselines.recall(self.state, keys.DRAW_BY_POWER, times)
        current = baselines.recall(self.state, keys.DRAW_BY_CURRENT, times)
        learned = np.where(np.isnan(by_power), current.learned, power.learned)
        return first_known(by_power / power.centre_or(1), by_current / current.centre_or(1)), learned
