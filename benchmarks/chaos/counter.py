"""A sensor that numbers its samples and leaves their dating to the agent, so that each can be traced."""

from collections.abc import Mapping
from pathlib import Path

from benchmarks.chaos.dial import Dial
from minga_edge.sensors import ENTRY_POINT_GROUP, Sample

SIGNAL = "sample"
PER_S = 20


class Counter:
    interval_s = 1 / PER_S

    def __init__(self, options: Mapping[str, object]) -> None:
        self._taken = Dial(Path(str(options["dial"])))

    def read(self) -> list[Sample]:
        self._taken.add(1)
        return [Sample({SIGNAL: self._taken.value})]

    def close(self) -> None:
        """There is no device to release."""


def install(folder: Path) -> None:
    """An agent with this folder on its path knows `type = "counter"`."""
    (package := folder / "counter-0.dist-info").mkdir()
    (package / "METADATA").write_text("Name: counter\nVersion: 0\n")
    (package / "entry_points.txt").write_text(f"[{ENTRY_POINT_GROUP}]\ncounter = {__name__}:Counter\n")
