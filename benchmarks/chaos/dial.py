"""A number that processes share."""

import mmap
from pathlib import Path


class Dial:
    """It is mapped from a file, so it outlives a SIGKILL and no limit on file sizes stops it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if not path.exists():
            path.write_bytes(bytes(8))
        with path.open("r+b") as file:
            self._cell = memoryview(mmap.mmap(file.fileno(), 8)).cast("q")

    @property
    def value(self) -> int:
        return self._cell[0]

    def add(self, amount: int) -> None:
        self._cell[0] += amount
