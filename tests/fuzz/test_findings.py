"""Damage that once crashed the agent. What was found in the service is tested beside each reader."""

import sqlite3
from contextlib import closing

import pytest

from minga_edge.config import ConfigError, load_machines
from minga_edge.spool import Spool, spool_path
from minga_edge.spool_file import SpoolDamaged
from tests.fuzz.files import FILE_TARGETS

SCHEMA = (
    "PRAGMA writable_schema = ON; UPDATE sqlite_master SET name = CAST(x'd9' AS TEXT) WHERE name = 'files'"
)


@pytest.mark.parametrize(
    "damage",
    [
        "DELETE FROM losses",
        "UPDATE frames SET payload = 'text'",
        "UPDATE pieces SET payload = 7",
        "UPDATE boots SET guess_ms = 'text'",
        SCHEMA,
    ],
)
def test_a_spool_with_a_damaged_value_is_known_to_be_damaged(tmp_path, damage):
    path = spool_path(tmp_path, "tinta/grader")
    path.write_bytes(FILE_TARGETS["spool"][1][0])
    with closing(sqlite3.connect(path)) as file:
        file.executescript(damage)
    with pytest.raises(SpoolDamaged):
        Spool(tmp_path, "tinta/grader", 100).close()


@pytest.mark.parametrize("line", ['spool = "~no-such-user/x"', "a = " + "[" * 2000], ids=["home", "nesting"])
def test_an_odd_configuration_is_refused_plainly(tmp_path, line):
    (path := tmp_path / "agent.toml").write_text(f'broker = "mqtt://127.0.0.1"\n{line}\n')
    with pytest.raises(ConfigError, match=r"write the path in full|not valid TOML"):
        load_machines(path)
