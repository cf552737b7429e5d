"""Readings are stored first, and analysed afterwards from a cursor."""

import json
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"

BEFORE_ALL, AFTER_ALL = -(2**62), 2**62


def upgrade() -> None:
    _new_tables()
    op.execute("INSERT INTO states SELECT machine_id, state FROM progress")
    op.execute(
        "INSERT INTO checkpoints"
        " SELECT machine_id, end_ms, checkpoint FROM chunks WHERE checkpoint IS NOT NULL"
    )
    _cursors_from_progress()
    op.drop_table("progress")
    op.execute("ALTER TABLE chunks DROP COLUMN checkpoint")
    op.add_column("links", sa.Column("newest_ms", sa.BigInteger(), nullable=True))
    _with_generations()


def _of_machine(table: str, keys: list[str], *columns: sa.Column[Any], **options: Any) -> None:
    op.create_table(
        table,
        *([_required("id", sa.Integer())] if keys == ["id"] else []),
        _required("machine_id", sa.Integer()),
        *columns,
        sa.ForeignKeyConstraint(["machine_id"], ["machines.id"], name=op.f(f"fk_{table}_machine_id")),
        sa.PrimaryKeyConstraint(*keys, name=op.f(f"pk_{table}")),
        **options,
    )


def _required(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False)


def _new_tables() -> None:
    own, big, blob = ["machine_id"], sa.BigInteger(), sa.LargeBinary()
    _of_machine(
        "arrivals",
        ["id"],
        _required("readings", sa.Integer()),
        _required("data", blob),
        sqlite_autoincrement=True,
    )
    op.create_index(op.f("ix_arrivals_machine_id_id"), "arrivals", ["machine_id", "id"])
    _of_machine(
        "extents",
        own,
        *(_required(name, big) for name in ("readings", "end_ms", "sealed_ms")),
        *(_required(name, sa.Integer()) for name in ("tail_chunks", "tail_readings")),
    )
    _of_machine(
        "cursors",
        own,
        _required("revision", big),
        _required("fingerprint", sa.Text()),
        _required("analysed_ms", big),
        _required("until_ms", big),
        sa.Column("stale_ms", big),
        _required("stale_count", big),
        sa.Column("replayed_ms", big),
        _required("generation", sa.Integer()),
        _required("swept_ms", big),
    )
    _of_machine("states", own, _required("state", blob))
    _of_machine("checkpoints", [*own, "at_ms"], _required("at_ms", big), _required("state", blob))
    _of_machine(
        "derived_settings",
        own,
        _required("model", sa.Text()),
        sa.Column("model_text", sa.Text()),
        _required("altitude_m", sa.Double()),
        sa.Column("devices_gap_s", sa.Double()),
    )
    _of_machine("replays", own, _required("data", blob))
    _of_machine("failures", [*own, "stage"], _required("stage", sa.Text()), _required("cause", sa.Text()))


def _cursors_from_progress() -> None:
    """Until now every stored reading had been analysed, so each cursor stands at the end of the chunks."""
    connection = op.get_bind()
    ends = sa.text(
        "SELECT (SELECT max(end_ms) FROM chunks WHERE machine_id = :id),"
        " (SELECT max(at_ms) FROM checkpoints WHERE machine_id = :id),"
        " (SELECT end_ms FROM horizons WHERE machine_id = :id),"
        " (SELECT max(at_ms) FROM marks WHERE machine_id = :id)"
    )
    for row in connection.execute(sa.text("SELECT * FROM progress")).all():
        found = connection.execute(ends, {"id": row.machine_id}).one()
        last_ms, sealed_ms, horizon_ms, marked_ms = (BEFORE_ALL if each is None else each for each in found)
        end_ms = max(last_ms, horizon_ms)
        extent = (
            _readings_in(row.state),
            end_ms,
            max(sealed_ms, horizon_ms),
            row.tail_chunks,
            row.tail_readings,
        )
        cursor = 1, row.design, end_ms, max(end_ms, marked_ms), None, 0, None, 0, AFTER_ALL
        for table, values in ("extents", extent), ("cursors", cursor):
            named = {f"v{place}": value for place, value in enumerate((row.machine_id, *values))}
            connection.execute(sa.text(f"INSERT INTO {table} VALUES (:{', :'.join(named)})"), named)


def _readings_in(state: bytes) -> int:
    """A damaged state does not stop the upgrade. The count only tells how long a pass will take."""
    try:
        return int(json.loads(bytes(state)).get("readings", 0))
    except (ValueError, AttributeError):
        return 0


def _with_generations() -> None:
    big, double = sa.BigInteger, sa.Double
    others = {
        "runs": [
            *(_required(name, big) for name in ("end_ms", "closed_ms", "run_ms")),
            *(sa.Column(name, double) for name in ("energy_wh", "cycles")),
        ],
        "doses": [_required("grams", double), _required("target_g", double)],
        "slices": [
            *(_required(name, big) for name in ("end_ms", "batch_ms", "closed_ms", "run_ms")),
            _required("energy_wh", double),
            _required("amounts", sa.Text()),
            _required("doubtful_kg", double),
        ],
    }
    for table, columns in others.items():
        time = "at_ms" if table == "doses" else "start_ms"
        names = ", ".join(["machine_id", time, *(column.name for column in columns)])
        op.execute(f"CREATE TABLE before_generations AS SELECT {names} FROM {table}")
        op.drop_table(table)
        keys = [_required(time, big), _required("generation", sa.Integer())]
        _of_machine(table, ["machine_id", time, "generation"], *keys, *columns, sqlite_with_rowid=False)
        op.execute(f"INSERT INTO {table} (generation, {names}) SELECT 0, {names} FROM before_generations")
        op.drop_table("before_generations")
        if table != "doses":
            op.create_index(op.f(f"ix_{table}_machine_id_closed_ms"), table, ["machine_id", "closed_ms"])
