"""Small files in the data folder, which `minga doctor` can read when the database cannot be opened."""

import os
import secrets
from contextlib import suppress
from pathlib import Path
from typing import ClassVar, Self

import msgspec


class StatusFile(msgspec.Struct, frozen=True):
    """It holds no secret, and losing it harms nothing, so a full or read-only disk is no error."""

    NAME: ClassVar[str]

    @classmethod
    def read(cls, folder: Path) -> Self | None:
        try:
            return msgspec.json.decode((folder / cls.NAME).read_bytes(), type=cls)
        except (OSError, ValueError, msgspec.DecodeError):
            return None

    def leave(self, folder: Path) -> None:
        draft = folder / f".{self.NAME}.{secrets.token_hex(4)}"
        with suppress(OSError):
            try:
                draft.write_bytes(msgspec.json.encode(self))
                hand_over(draft, folder)
                draft.replace(folder / self.NAME)
            finally:
                draft.unlink(missing_ok=True)

    def withdraw(self, folder: Path) -> None:
        """Unless another process has since left its own."""
        if self.read(folder) == self:
            with suppress(OSError):
                (folder / self.NAME).unlink()


class LastBackup(StatusFile, frozen=True):
    NAME: ClassVar[str] = "last-backup.json"

    file: str
    made_ms: int


class Serving(StatusFile, frozen=True):
    """Left by the service as it starts, and withdrawn when it is stopped."""

    NAME: ClassVar[str] = "serving.json"

    process: str
    url: str
    broker: str | None  # an outside one


def hand_over(path: Path, folder: Path) -> None:
    """What a command makes under sudo must belong to the service's user, as the data folder does."""
    with suppress(OSError):
        if hasattr(os, "chown") and os.geteuid() == 0:
            owner = folder.stat()
            os.chown(path, owner.st_uid, owner.st_gid, follow_symlinks=False)
