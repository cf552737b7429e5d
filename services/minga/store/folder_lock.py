"""Who has a data folder open. The lock is on the folder, so it holds even if the database is gone."""

import os
import sys
import weakref
from contextlib import suppress
from pathlib import Path

if sys.platform != "win32":
    import fcntl


class FolderLock:
    """It ends with its process. Where folders cannot be locked, as on Windows, it stops nobody."""

    def __init__(self, folder: Path) -> None:
        self._descriptor: int | None = None
        if sys.platform != "win32":
            self._descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
            self._close = weakref.finalize(self, os.close, self._descriptor)

    def share(self) -> None:
        """Waits for anyone who has the folder alone."""
        if self._descriptor is not None:
            with suppress(OSError):
                fcntl.flock(self._descriptor, fcntl.LOCK_SH)

    def take(self) -> bool:
        """Have the folder alone. If someone else has it open, this lock is left holding nothing."""
        if self._descriptor is not None:
            try:
                fcntl.flock(self._descriptor, fcntl.LOCK_UN)
                fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                return not isinstance(error, BlockingIOError)
        return True

    def close(self) -> None:
        if self._descriptor is not None:
            self._descriptor = None
            self._close()
