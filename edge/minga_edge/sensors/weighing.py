"""From a scale's fast readings to one weight a tick, and to the doses that passed through it."""

from collections import deque
from collections.abc import Iterable

from minga_core.units import POUND_KG
from minga_edge.options import Options
from minga_edge.sensors.base import Sample

KG_PER = {"kg": 1.0, "g": 0.001, "lb": POUND_KG, "oz": POUND_KG / 16}

# Shares of the set point.
_FULL, _EMPTY, _SPIKE, _STILL = 0.6, 0.3, 0.04, 0.004
_STILL_SAMPLES = 4


def median(values: Iterable[float]) -> float:
    ordered = sorted(values)
    return (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


class Doses:
    """Watches a hopper that fills and empties. A dose is its peak less what stays behind."""

    def __init__(self, target_g: float) -> None:
        self.target_g = target_g
        self._recent: deque[float] = deque(maxlen=3)
        self.forget()

    @classmethod
    def given(cls, options: Options) -> "Doses | None":
        return cls(options.number("dose_target_g", 0, 1, 1e6)) if "dose_target_g" in options else None

    def forget(self) -> None:
        """After a gap the peak may have been missed, and a guess would be a wrong dose."""
        self._recent.clear()
        self._peak_g: float | None = None
        self._residue_g: float | None = None
        self._still = 0

    def find(self, weights_kg: Iterable[float]) -> list[Sample]:
        doses = []
        for kg in weights_kg:
            self._recent.append(kg * 1000)
            if len(self._recent) == 3 and (grams := self._follow(self._without_spike())) is not None:
                doses.append(Sample({"dose_g": round(grams, 1), "dose_target_g": self.target_g}))
        return doses

    def _without_spike(self) -> float:
        # A plain median would also shave the true peak, which lasts for one sample.
        middle, usual = self._recent[1], median(self._recent)
        if abs(middle - usual) > _SPIKE * self.target_g:
            self._recent[1] = usual
        return self._recent[1]

    def _follow(self, grams: float) -> float | None:
        if self._peak_g is None:
            if grams >= _FULL * self.target_g:
                self._peak_g = grams
        elif self._residue_g is None:
            self._peak_g = max(self._peak_g, grams)
            if grams < _EMPTY * self.target_g:
                self._residue_g, self._still = grams, 0
        else:
            self._still = 0 if grams < self._residue_g - _STILL * self.target_g else self._still + 1
            self._residue_g = min(self._residue_g, grams)
            if self._still >= _STILL_SAMPLES:
                dose_g = self._peak_g - self._residue_g
                self._peak_g = self._residue_g = None
                return dose_g
        return None
