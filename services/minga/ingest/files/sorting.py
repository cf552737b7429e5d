"""Putting more readings in time order than memory holds."""

import pickle
from collections.abc import Iterator
from typing import IO

from minga.analysis.readings import Readings, merge
from minga.ingest.files.clashes import Clashes
from minga.store.chunks import AFTER_ALL, BEFORE_ALL, CHUNK_READINGS

_PAGE_ROWS, _PAGE_VALUES = 5 * CHUNK_READINGS, 200_000
_PIECES = 32  # of a block. At worst, when all blocks overlap, one piece of each is in memory


def page_rows(signals: int) -> int:
    """How many readings of so many signals are handled, and committed, at once."""
    return min(_PAGE_ROWS, _PAGE_VALUES // max(signals, 1))


class Sorter:
    """`scratch` is an empty file that nothing else can open."""

    def __init__(self, scratch: IO[bytes]) -> None:
        self.unstored_rows = 0
        self._scratch = scratch
        self._pieces: list[tuple[int, int, bool]] = []  # each one's first time, place, and if it is stored
        self._signals: set[str] = set()

    def add(self, block: Readings, stored: bool = False) -> None:
        """Take merged readings of any time."""
        size = len(block) // _PIECES + 1
        for start in range(0, len(block), size):
            self._pieces.append((int(block.times[start]), self._scratch.tell(), stored))
            pickle.dump(block[start : start + size], self._scratch)
        self.unstored_rows += 0 if stored else len(block)
        self._signals.update(block.columns)

    def pages(self, with_stored: bool = False, clashes: Clashes | None = None) -> Iterator[Readings]:
        """What was added, merged, with each page later than the one before."""
        loaded, rows = list[Readings](), 0
        for first_ms, place, stored in sorted(self._pieces):
            if stored and not with_stored:
                continue
            if rows >= page_rows(len(self._signals)):
                merged = _merged(loaded, clashes)
                yield from self._paged(merged.between(BEFORE_ALL, first_ms))
                loaded, rows = [merged.between(first_ms, AFTER_ALL)], 0
            self._scratch.seek(place)
            loaded.append(pickle.load(self._scratch))
            rows += len(loaded[-1])
        yield from self._paged(_merged(loaded, clashes))

    def _paged(self, readings: Readings) -> Iterator[Readings]:
        size = page_rows(len(self._signals)) * 3 // 2
        for start in range(0, len(readings), size):
            yield merge([readings[start : start + size]])


def _merged(parts: list[Readings], clashes: Clashes | None) -> Readings:
    merged = merge(parts)
    if clashes:
        clashes.within(parts, merged)
    return merged
