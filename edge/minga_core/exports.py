"""The file that carries frames from a site with no link. docs/protocol.md describes its layout."""

import os
import struct
import zlib
from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path
from typing import BinaryIO

from minga_core.disk import sync_folder
from minga_core.wire import MAX_BODY_BYTES, MAX_HEADER_BYTES

SUFFIX = ".minga"

_MAGIC = b"\x89minga-export "
_VERSION = b"1\n"
_RECORD = struct.Struct("<II")  # length and CRC-32; at the end, 0 and the number of records
_MAX_BYTES = MAX_BODY_BYTES + 2 * MAX_HEADER_BYTES
_REMEDY = "copy or export it again; what was imported already will add nothing"


class ExportError(ValueError):
    """An export that cannot be written, or read to its end."""


def is_export(path: str | PathLike[str]) -> bool:
    """Whether the file begins as an export of any version. False if it cannot be read."""
    try:
        if not Path(path).is_file():
            return False
        with Path(path).open("rb") as file:
            return file.read(len(_MAGIC)) == _MAGIC
    except OSError:
        return False


def read_export(path: str | PathLike[str]) -> Iterator[tuple[str, bytes]]:
    """Each whole frame with its COOP/MACHINE. After those, ExportError if the file is cut or damaged."""
    name = Path(path).name
    try:
        with Path(path).open("rb") as file:
            if file.read(len(_MAGIC)) != _MAGIC:
                raise ExportError(f"{name}: was not written by `minga-edge export`")
            version = file.readline(8)
            if version != _VERSION and version.endswith(b"\n") and version[:-1].isdigit():
                raise ExportError(f"{name}: has export format {int(version)}; upgrade Minga to read it")
            if version != _VERSION:
                raise ExportError(f"{name}: is damaged at its start; {_REMEDY}")
            yield from _records(file, name)
    except OSError as error:
        raise ExportError(f"{name}: cannot be read: {error.strerror}") from None


def write_export(path: Path, frames: Iterable[tuple[str, bytes]]) -> None:
    """Write a new file, and return once it is on the device and has been read back."""
    try:
        with path.open("xb") as file:
            try:
                _write(file, frames)
            except BaseException:
                path.unlink()
                raise
        sync_folder(path.parent)
    except OSError as error:
        raise ExportError(f"{path}: cannot be written: {error.strerror}") from None
    for _ in read_export(path):
        pass


def _write(file: BinaryIO, frames: Iterable[tuple[str, bytes]]) -> None:
    file.write(_MAGIC + _VERSION)
    count = 0
    for machine, frame in frames:
        body = machine.encode() + b"\n" + frame
        file.write(_RECORD.pack(len(body), zlib.crc32(body)) + body)
        count += 1
    file.write(_RECORD.pack(0, count))
    file.flush()
    os.fsync(file.fileno())


def _records(file: BinaryIO, name: str) -> Iterator[tuple[str, bytes]]:
    whole = damaged = 0
    while len(head := file.read(_RECORD.size)) == _RECORD.size:
        length, check = _RECORD.unpack(head)
        if length == 0 and check == whole and not damaged and not file.read(1):
            return
        if not 0 < length <= _MAX_BYTES:
            damaged += 1
            break
        if len(body := file.read(length)) < length:
            break
        if zlib.crc32(body) == check:
            machine, _, frame = body.partition(b"\n")
            whole += 1
            yield machine.decode("ascii", "replace"), frame
        else:
            damaged += 1
    fault = "is damaged" if damaged else "is cut short"
    raise ExportError(f"{name}: {fault}, and only {whole} frames of it are whole; {_REMEDY}")
