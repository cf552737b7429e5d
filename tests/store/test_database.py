import sqlite3
from contextlib import closing

import numpy as np
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from hypothesis import given
from hypothesis import strategies as st

from minga.analysis.readings import Readings, merge
from minga.errors import InputError
from minga.store import codec
from minga.store.database import FILE_NAME, Database
from minga.store.rollups import ROLLUP_MS
from minga.store.schema import metadata
from minga.store.series import read_series
from tests.site import START_MS, columns


def test_the_migrations_give_the_schema_that_the_code_uses(site):
    with site.database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_commits_are_durable(site):
    with site.database.read() as connection:
        modes = [
            connection.exec_driver_sql(f"PRAGMA {name}").scalar() for name in ("journal_mode", "synchronous")
        ]
    assert modes == ["wal", 2]


def test_a_newer_database_is_refused_clearly(site):
    with closing(sqlite3.connect(site.database.path)) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(InputError, match="newer Minga"):
        Database(site.folder)


def test_a_file_that_is_no_database_is_named_and_left_alone(tmp_path):
    (tmp_path / FILE_NAME).write_text("members of the cooperative\n" * 20)
    with pytest.raises(InputError, match=f"{FILE_NAME}: file is not a database"):
        Database(tmp_path)
    assert (tmp_path / FILE_NAME).read_text().startswith("members")


VALUES = st.floats(-1e15, 1e15) | st.integers(-(10**6), 10**6).map(lambda n: n / 100) | st.just(np.nan)


@given(st.lists(st.tuples(st.integers(0, 2**42), VALUES, VALUES), min_size=1, max_size=30))
def test_chunks_lose_nothing(rows):
    times, first, second = zip(*rows, strict=True)
    readings = merge(
        [Readings(np.array(times), {"a": np.array(first), "b": np.array(second), "c": np.ones(len(rows))})]
    )
    for encode in (codec.encode_plain, codec.encode_packed):
        assert codec.decode(encode(readings)).same_as(readings)


def test_a_noisy_signal_takes_a_fraction_of_its_raw_size():
    noise = np.random.default_rng(0).normal(4.4, 0.05, 3600).round(2)
    assert len(codec.encode_packed(columns(START_MS, current_a=noise))) < 3600


@pytest.mark.parametrize("step_ms", [60_000, ROLLUP_MS, 8 * ROLLUP_MS])
def test_a_downsampled_series_equals_one_worked_out_from_every_reading(site, grader, step_ms):
    readings = columns(START_MS + 777, every=3, rpm=np.random.default_rng(0).integers(900, 1000, 12_000))
    grader.record(readings[5000:])
    grader.record(readings[:5000])
    start_ms, end_ms = START_MS + 1_000_000, START_MS + 35_000_000
    with site.database.read() as connection:
        series = read_series(connection, grader.installed.id, ["rpm"], start_ms, end_ms, step_ms)["rpm"]
    groups = {}
    for at_ms, rpm in zip(readings.times.tolist(), readings.columns["rpm"].tolist(), strict=True):
        if start_ms <= at_ms < end_ms:
            groups.setdefault(at_ms - at_ms % step_ms, []).append(rpm)
    assert series.times_ms == list(groups)
    assert (series.low, series.high) == (list(map(min, groups.values())), list(map(max, groups.values())))
    assert series.mean == pytest.approx([sum(group) / len(group) for group in groups.values()])
