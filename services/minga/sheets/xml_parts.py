"""The XML parts of a ZIP archive as streams of events, in memory that does not depend on what they hold."""

import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.parsers import expat

MAX_UNPACKED_BYTES = 400_000_000
MAX_PART_BYTES = 10_000_000  # of a part that is kept in memory: any but a sheet's cells
_MAX_PIECE_BYTES = 1_000_000  # of the archive's list of parts, or of one XML tag
_MAX, _MAX_NAMES = 64, 2000
_FEED_BYTES = 65_536
_FAULTS = (zipfile.BadZipFile, zlib.error, expat.ExpatError, EOFError, OSError, RuntimeError, OverflowError)

OnStart = Callable[[str, dict[str, str]], None]
OnEnd = Callable[[str, str], None]


class DamagedError(Exception):
    """It is no such archive, or not a sound one."""


class PartTooLargeError(Exception):
    """It is beyond a limit."""


class _FileInPieces(io.FileIO):
    """zipfile reads the list of parts in one piece, whatever its size."""

    def read(self, size: int | None = -1, /) -> bytes:
        if size is not None and size > _MAX_PIECE_BYTES:
            raise PartTooLargeError
        return super().read(size)


@contextmanager
def open_archive(path: Path) -> Iterator[zipfile.ZipFile]:
    """A missing part, or a value that its reader cannot use, is damage too."""
    try:
        with _FileInPieces(path) as file, zipfile.ZipFile(file) as archive:
            parts = archive.infolist()
            # zipfile gives no more of a part than its stated size, but only these two methods keep to it.
            if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts):
                raise DamagedError
            if sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
                raise PartTooLargeError
            yield archive
    except (*_FAULTS, LookupError, ValueError) as error:
        raise DamagedError from error


def read_part(
    archive: zipfile.ZipFile, name: str, on_start: OnStart, on_end: OnEnd = lambda *_: None
) -> None:
    if archive.getinfo(name).file_size > MAX_PART_BYTES:
        raise PartTooLargeError
    for _ in stream_part(archive, name, on_start, on_end):
        pass


def stream_part(archive: zipfile.ZipFile, name: str, on_start: OnStart, on_end: OnEnd) -> Iterator[float]:
    """Pauses now and then, with the share read. Tags lose their prefix, and `on_end` gets the text."""
    depth, text = 0, ""

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth, text
        depth, text = depth + 1, ""
        if depth > _MAX:
            raise DamagedError
        on_start(tag.rpartition(":")[2] if ":" in tag else tag, attributes)

    def end(tag: str) -> None:
        nonlocal depth, text
        on_end(tag.rpartition(":")[2] if ":" in tag else tag, text)
        depth, text = depth - 1, ""

    def characters(more: str) -> None:
        nonlocal text
        text += more

    def doctype(*_: object) -> None:
        raise DamagedError  # its entities could expand without bound

    names: dict[str, object] = {}
    parser = expat.ParserCreate(intern=names)
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = characters, doctype
    size, fed = archive.getinfo(name).file_size, 0
    with archive.open(name) as part:
        while data := part.read(_FEED_BYTES):
            parser.Parse(data)
            fed += len(data)
            if max(fed - parser.CurrentByteIndex, len(text)) > _MAX_PIECE_BYTES or len(names) > _MAX_NAMES:
                raise PartTooLargeError
            yield fed / size
    parser.Parse(b"", True)
    yield 1.0
