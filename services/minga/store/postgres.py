"""PostgreSQL, made to promise what SQLite does, so that no other code has to know which it has.

Writers exclude each other with advisory locks, and so run at READ COMMITTED: each statement sees all that
was committed before the lock was won.
"""

import math
from collections.abc import Collection
from typing import Any

import psycopg
from psycopg.abc import Buffer
from psycopg.adapt import Loader
from sqlalchemy import URL, BigInteger, Connection, Engine, Integer, Text, create_engine, event, exc, text
from sqlalchemy.dialects import registry
from sqlalchemy.dialects.postgresql.base import PGDDLCompiler, PGTypeCompiler
from sqlalchemy.dialects.postgresql.psycopg import PGDialect_psycopg
from sqlalchemy.engine import ExceptionContext

# The first half of each advisory lock's key.
_EVERYTHING, _COOPERATIVE, _LEASES = 0x6D696E00, 0x6D696E01, 0x6D696E02
# A server that has gone silent is noticed in half a minute. The URL's own options come before these.
_CONNECTING = {
    "connect_timeout": "10",
    "keepalives_idle": "15",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "tcp_user_timeout": "30000",
}
_SESSION = """SELECT
    set_config('default_transaction_isolation', 'read committed', false),
    set_config('lock_timeout', '60s', false),
    set_config('extra_float_digits', '3', false),
    CASE current_setting('synchronous_commit')
        WHEN 'off' THEN set_config('synchronous_commit', 'on', false) END
"""
# The server ends a transaction whose client has frozen or lost power, which would keep its locks.
_LOCK = "SELECT set_config('idle_in_transaction_session_timeout', '{idle}', true), {function}({key}, 0)"
_LOCK_EVERYTHING = _LOCK.format(idle="60s", function="pg_advisory_xact_lock", key=_EVERYTHING)
_SHARE_EVERYTHING = _LOCK.format(idle="60s", function="pg_advisory_xact_lock_shared", key=_EVERYTHING)
_LOCK_LEASES = _LOCK.format(idle="5s", function="pg_advisory_xact_lock", key=_LEASES)
_LOCK_COOPERATIVES = text(
    f"SELECT pg_advisory_xact_lock({_COOPERATIVE}, CAST(id AS integer))"
    " FROM cooperatives WHERE slug = ANY(CAST(:slugs AS text[])) ORDER BY id"
)
_DISCONNECT = text(
    "SELECT pg_terminate_backend(pid) FROM pg_stat_activity"
    " WHERE application_name = :name AND usename = current_user"
)
_OTHERS = text(
    "SELECT 1 FROM pg_stat_activity WHERE datname = current_database()"
    " AND starts_with(application_name, 'minga-') AND application_name <> :name LIMIT 1"
)
_OUT_OF_RANGE, _TOO_LARGE = "22003", "54"  # SQLSTATE


class _Types(PGTypeCompiler):
    def visit_INTEGER(self, type_: Any, **options: Any) -> str:
        return "BIGINT"


class _Tables(PGDDLCompiler):
    def get_column_specification(self, column: Any, **options: Any) -> str:
        written: str = super().get_column_specification(column, **options)  # type: ignore[no-untyped-call]
        return written + ' COLLATE "C"' if isinstance(column.type, Text) else written


class Dialect(PGDialect_psycopg):
    """Integers have 64 bits, and text sorts by code point whatever the server's locale."""

    supports_statement_cache = True
    type_compiler_cls = _Types
    ddl_compiler = _Tables
    colspecs = {**PGDialect_psycopg.colspecs, Integer: BigInteger}  # noqa: RUF012


class _Sums(Loader):
    """No column is NUMERIC, but a sum of integers is, and would come as a Decimal."""

    def load(self, data: Buffer) -> int | float:
        digits = bytes(data)
        return int(digits) if digits.lstrip(b"-").isdigit() else float(digits)


def open_engine(url: URL, name: str) -> Engine:
    """Make the engine. `name` marks this process's connections on the server."""
    registry.register("postgresql.minga", __name__, "Dialect")
    options = _CONNECTING | dict(url.query) | {"application_name": name, "client_encoding": "utf8"}
    engine = create_engine(
        url.set(drivername="postgresql+minga", query=options),
        max_overflow=-1,
        pool_pre_ping=True,
        use_native_hstore=False,
    )
    event.listen(engine, "connect", _configure)
    event.listen(engine, "before_cursor_execute", _make_storable, retval=True)
    event.listen(engine, "handle_error", _as_sqlite_would)
    return engine


def lock_to_upgrade(connection: Connection) -> None:
    """Another process may be upgrading, for as long as that takes."""
    connection.exec_driver_sql("SET LOCAL lock_timeout = 0")
    lock(connection, None)
    take_time(connection)


def lock(connection: Connection, coops: Collection[str] | None) -> None:
    """Wait for the writers of these cooperatives, or with None for every writer."""
    connection.exec_driver_sql(_LOCK_EVERYTHING if coops is None else _SHARE_EVERYTHING)
    if coops:
        connection.execute(_LOCK_COOPERATIVES, {"slugs": list(coops)})


def lock_leases(connection: Connection) -> None:
    connection.exec_driver_sql(_LOCK_LEASES)


def disconnect(connection: Connection, name: str) -> None:
    """End another process's connections, and with them its transactions and locks."""
    connection.execute(_DISCONNECT, {"name": name})


def has_others(connection: Connection, name: str) -> bool:
    """Whether another Minga is connected to this database."""
    return connection.scalar(_OTHERS, {"name": name}) is not None


def take_time(connection: Connection) -> None:
    """Lift the idle limit of a transaction that holds its lock while it works elsewhere."""
    connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")


def storable(value: object) -> object:
    """PostgreSQL's text cannot hold NUL, and SQLite stores NaN as NULL."""
    if isinstance(value, str):
        return value.replace("\0", "\N{REPLACEMENT CHARACTER}")
    return None if isinstance(value, float) and math.isnan(value) else value


def _configure(connection: psycopg.Connection[Any], _record: object) -> None:
    if (encoding := connection.info.parameter_status("server_encoding")) != "UTF8":
        connection.close()
        raise psycopg.OperationalError(f"its encoding is {encoding}; create it with ENCODING 'UTF8'")
    connection.adapters.register_loader("numeric", _Sums)
    connection.execute(_SESSION)
    connection.commit()


def _make_storable(
    _connection: object, _cursor: object, statement: str, parameters: Any, *_: object
) -> tuple[str, Any]:
    def row(values: dict[str, object]) -> dict[str, object]:
        return {name: storable(value) for name, value in values.items()}

    return statement, row(parameters) if isinstance(parameters, dict) else list(map(row, parameters))


def _as_sqlite_would(context: ExceptionContext) -> BaseException | None:
    """Callers take an OperationalError to mean that trying again later may work, and no other error."""
    error = context.original_exception
    if context.is_pre_ping or not isinstance(error, psycopg.Error):
        return None
    state = error.sqlstate or ""
    if state == _OUT_OF_RANGE:
        return OverflowError(str(error))
    if state.startswith(_TOO_LARGE):
        return exc.DataError(context.statement, None, error)
    if context.is_disconnect or isinstance(error, psycopg.errors.ReadOnlySqlTransaction):
        return exc.OperationalError(context.statement, None, error)
    return None
