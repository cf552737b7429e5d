"""A folder that can be made full, without touching the room on any real disk."""

import os
import resource
import subprocess
from contextlib import suppress
from pathlib import Path
from typing import Self

_NO_LIMIT = resource.RLIM_INFINITY


class Disk:
    """A tmpfs of its own where mounting is permitted. Otherwise its writers get a file size limit of 0."""

    def __init__(self, folder: Path, size: str) -> None:
        self.folder, self.full = folder, False
        self.most_used = 0.0  # share of a tmpfs, as seen before each filling
        self._filler = folder / "filler"
        self._writers: list[subprocess.Popen[str]] = []
        folder.mkdir()
        mount = ["mount", "-t", "tmpfs", "-o", f"size={size},mode=700", "minga-chaos", str(folder)]
        self.mounted = subprocess.run(mount, capture_output=True).returncode == 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self.mounted:
            subprocess.run(["umount", "--lazy", self.folder], check=True)

    @property
    def method(self) -> str:
        if not self.mounted:
            return "a file size limit, as a tmpfs could not be mounted"
        return f"ENOSPC on a tmpfs, otherwise at most {self.most_used:.0%} full"

    def admit(self, writer: subprocess.Popen[str]) -> None:
        self._writers = [each for each in self._writers if each.returncode is None] + [writer]
        self.keep_up()

    def fill(self) -> None:
        if self.mounted:
            room = os.statvfs(self.folder)
            self.most_used = max(self.most_used, 1 - room.f_bavail / room.f_blocks)
        self.full = True
        self.keep_up()

    def keep_up(self) -> None:
        """While it is full, take whatever room has been freed."""
        if not self.full:
            return
        if not self.mounted:
            self._limit(0)
            return
        room = os.statvfs(self.folder)
        with suppress(OSError), self._filler.open("ab") as filler:  # a writer may get there first
            os.posix_fallocate(filler.fileno(), filler.tell(), room.f_bavail * room.f_frsize)

    def free(self) -> None:
        self.full = False
        if self.mounted:
            self._filler.unlink(missing_ok=True)
        else:
            self._limit(_NO_LIMIT)

    def _limit(self, size: int) -> None:
        for writer in self._writers:
            if writer.poll() is None:
                resource.prlimit(writer.pid, resource.RLIMIT_FSIZE, (size, _NO_LIMIT))
