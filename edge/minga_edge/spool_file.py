"""The SQLite file under a spool: its formats, its lock and its transactions."""

import secrets
import shutil
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# Entry N takes the file from format N to N + 1. The format's number is SQLite's user_version.
_MIGRATIONS = (
    (
        "CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
        "CREATE TABLE pieces (id INTEGER PRIMARY KEY, count INTEGER NOT NULL, payload BLOB NOT NULL)",
        # AUTOINCREMENT, so that a number is never used again after its frame is deleted.
        "CREATE TABLE frames (seq INTEGER PRIMARY KEY AUTOINCREMENT, count INTEGER NOT NULL,"
        " first_ms INTEGER NOT NULL, refused TEXT, payload BLOB NOT NULL)",
        "CREATE TABLE files (digest TEXT PRIMARY KEY, count INTEGER NOT NULL, first_seq INTEGER NOT NULL)",
    ),
    (
        # A piece or frame with a boot is timed by that boot's uptime. Adding shift_ms makes it UTC.
        "CREATE TABLE boots (id INTEGER PRIMARY KEY, name TEXT NOT NULL, first_ms INTEGER NOT NULL,"
        " last_ms INTEGER NOT NULL, guess_ms INTEGER NOT NULL, shift_ms INTEGER)",
        "ALTER TABLE pieces ADD COLUMN boot INTEGER",
        "ALTER TABLE frames ADD COLUMN boot INTEGER",
        "CREATE INDEX frames_by_boot ON frames (boot) WHERE refused IS NULL",
        "CREATE TABLE anchor (id INTEGER PRIMARY KEY CHECK (id = 1), boot TEXT NOT NULL,"
        " shift_ms INTEGER NOT NULL, latest_ms INTEGER NOT NULL)",
        "CREATE TABLE losses (dropped INTEGER NOT NULL, thinned INTEGER NOT NULL,"
        " thinned_seq INTEGER NOT NULL)",
        "INSERT INTO losses VALUES (0, 0, 0)",
    ),
    (
        # The latest time in a frame that was refused for being ahead of the service's clock.
        "ALTER TABLE frames ADD COLUMN early_ms INTEGER",
        "CREATE INDEX early_frames ON frames (early_ms) WHERE early_ms IS NOT NULL",
    ),
)
FORMAT = len(_MIGRATIONS)

_TYPES = {
    "pieces": {"count": "integer", "payload": "blob"},
    "frames": {"count": "integer", "payload": "blob"},
    "boots": {
        "first_ms": "integer",
        "last_ms": "integer",
        "guess_ms": "integer",
        "ifnull(shift_ms, 0)": "integer",
    },
    "anchor": {"shift_ms": "integer", "latest_ms": "integer"},
    "sqlite_sequence": {"seq": "integer"},
}
_MISTYPED = [
    f"SELECT 1 FROM {table} WHERE "
    + " OR ".join(f"typeof({name}) != '{kind}'" for name, kind in columns.items())
    for table, columns in _TYPES.items()
]

_DISK_RESERVE = 32 * 2**20  # for SQLite's log, and for the system
_SLACK = 2**18  # free pages to keep in a file that may not grow
_MIN_ROOM = 2**20


class SpoolError(Exception):
    """The spool cannot be opened, read or written."""


class SpoolDamaged(SpoolError):
    """The file is no longer a sound database."""


class SpoolFile:
    """Threads may share it; processes may not. Use `db` inside `guarded` or `transaction`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = threading.RLock()
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise SpoolError(f"cannot make the spool folder {path.parent}: {error.strerror}") from None
        with self.guarded():
            self.db = sqlite3.connect(path, timeout=0, isolation_level=None, check_same_thread=False)
        try:
            self.stream = self._prepare()
        except SpoolError:
            self.db.close()
            raise

    def close(self) -> None:
        with self._lock:
            self.db.close()

    def number(self, query: str) -> int:
        with self.guarded():
            (value,) = self.db.execute(query).fetchone() or (None,)
        if not isinstance(value, int | float) or not abs(value) < 2**62:
            raise self._damaged("a number is missing")
        return int(value)

    def is_over(self, limit_bytes: int) -> bool:
        """Whether it holds more than the limit, or than a nearly full disk leaves it."""
        page = self.number("PRAGMA page_size")
        size = page * self.number("PRAGMA page_count")
        used = size - page * self.number("PRAGMA freelist_count")
        if used > limit_bytes:
            return True
        if used <= max(size - _SLACK, _MIN_ROOM):
            return False
        try:
            return shutil.disk_usage(self.path.parent).free < _DISK_RESERVE
        except OSError as error:
            raise SpoolError(f"the spool {self.path} cannot be used: {error.strerror}") from None

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with self.guarded():
            try:
                self.db.execute("BEGIN")
                yield
                self.db.execute("COMMIT")
            except BaseException:
                self.db.rollback()
                raise

    @contextmanager
    def guarded(self) -> Iterator[None]:
        with self._lock:
            try:
                yield
            except UnicodeDecodeError:  # SQLite's own message quotes the damaged schema
                raise self._damaged("its schema cannot be read") from None
            except sqlite3.Error as error:
                code = getattr(error, "sqlite_errorcode", 0) & 0xFF
                if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
                    raise self._damaged(error) from None
                if code == sqlite3.SQLITE_BUSY:
                    problem = "is in use by another minga-edge; stop that one (systemctl stop minga-edge)"
                else:
                    problem = f"cannot be used: {error}"
                raise SpoolError(f"the spool {self.path} {problem}") from None

    def _damaged(self, cause: object) -> SpoolDamaged:
        return SpoolDamaged(
            f"the spool {self.path} is damaged ({cause}); move it aside, and the agent will start a new one"
        )

    def _prepare(self) -> str:
        with self.guarded():
            # SQLite keeps this lock until the file is closed, and the system frees it if the process dies.
            self.db.execute("PRAGMA locking_mode = EXCLUSIVE")
            found = self.number("PRAGMA user_version")
            if found > FORMAT:
                raise SpoolError(
                    f"the spool {self.path} has format {found}, and this agent reads up to {FORMAT}; "
                    "upgrade minga-edge"
                )
            for pragma in (
                "journal_mode = WAL",
                "synchronous = FULL",
                "journal_size_limit = 8388608",
                "cache_size = -256",
            ):
                self.db.execute(f"PRAGMA {pragma}")
            self.db.execute("BEGIN EXCLUSIVE")
            for migration in _MIGRATIONS[found:]:
                for statement in migration:
                    self.db.execute(statement)
            if found < FORMAT:
                self.db.execute(f"PRAGMA user_version = {FORMAT}")
            self.db.execute("INSERT OR IGNORE INTO meta VALUES ('stream', ?)", (secrets.token_hex(8),))
            self.db.execute("COMMIT")
            (stream,) = self.db.execute("SELECT value FROM meta WHERE key = 'stream'").fetchone() or (None,)
            # SQLite has no checksums, so a worn card can change a value's type without its noticing.
            if not isinstance(stream, str) or any(self.db.execute(query).fetchone() for query in _MISTYPED):
                raise self._damaged("a value is of the wrong type")
            return stream


def set_aside(path: Path) -> Path:
    """Rename a damaged file and its log, so that a new spool can start and this one can be salvaged."""
    kept = path.with_name(f"{path.name}.damaged-{secrets.token_hex(4)}")
    try:
        if (journal := Path(f"{path}-wal")).exists():
            journal.rename(f"{kept}-wal")
        return path.rename(kept)
    except OSError as error:
        raise SpoolError(f"the spool {path} is damaged, and cannot be moved: {error.strerror}") from None
