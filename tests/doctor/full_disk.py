"""Run by test_doctor.py, with a data folder and a disk that is too small for its database."""

import sys
from pathlib import Path

import pytest

from minga.clock import now_ms
from minga.doctor.computer import check_disk
from minga.doctor.findings import Findings
from minga.errors import InputError
from minga.store.backups import back_up
from minga.store.database import Database
from minga.store.restoring import restore

data, small = map(Path, sys.argv[1:])
database = Database(data, as_found=True)
with pytest.raises(InputError, match="no room for the backup"):
    back_up(database, small, now_ms())
with pytest.raises(InputError, match="no room in"):
    restore(Path(back_up(database, None, now_ms()).file), small, now_ms())
assert list(small.iterdir()) == []

check_disk(found := Findings("en", now_ms()), small)
assert [(each.state, each.text) for each in found.all] == [("problem", "The disk is full: 0 MB are free.")]
