"""A file's rows, kept compressed between the passes of an import, so that its memory hardly grows."""

import pickle
import zlib
from collections.abc import Iterator
from typing import Generic, TypeVar

T = TypeVar("T")

ROWS_PER_PART = 200


class PackedRows(Generic[T]):
    def __init__(self) -> None:
        self._full: list[bytes] = []
        self._last: list[T] = []

    def __len__(self) -> int:
        return len(self._full) * ROWS_PER_PART + len(self._last)

    def __iter__(self) -> Iterator[T]:
        return (item for part in self.parts() for item in part)

    def append(self, item: T) -> None:
        self._last.append(item)
        if len(self._last) == ROWS_PER_PART:
            self._full.append(zlib.compress(pickle.dumps(self._last), 1))
            self._last = []

    def parts(self) -> Iterator[list[T]]:
        for packed in self._full:
            yield pickle.loads(zlib.decompress(packed))
        if self._last:
            yield self._last
