"""A load cell's tare and span, kept on disk. The agent never tares by itself: the scale may be loaded."""

import json
import math
import os
from dataclasses import asdict, dataclass
from pathlib import Path

from minga_core.disk import sync_folder
from minga_edge.sensors.base import SensorError


@dataclass(frozen=True)
class Calibration:
    tare: float  # counts with the scale empty
    counts_per_kg: float

    def kg(self, counts: float) -> float:
        return (counts - self.tare) / self.counts_per_kg

    @classmethod
    def load(cls, path: Path) -> "Calibration":
        try:
            saved = json.loads(path.read_bytes())
            tare, span = float(saved["tare"]), float(saved["counts_per_kg"])
        except FileNotFoundError:
            raise SensorError("is not calibrated; run `minga-edge calibrate`") from None
        except OSError as error:
            raise SensorError(f"cannot read {path}: {error.strerror}") from None
        except (ValueError, KeyError, TypeError):
            tare = span = math.nan
        if not (math.isfinite(tare + span) and span):
            raise SensorError(f"{path.name} is damaged; run `minga-edge calibrate`")
        return cls(tare, span)

    def save(self, path: Path) -> None:
        """A power cut leaves the old figures or the new ones."""
        draft = path.with_suffix(".new")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("w") as file:
                json.dump(asdict(self), file)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
            sync_folder(path.parent)
        except OSError as error:
            raise SensorError(f"cannot write {path}: {error.strerror}") from None
