"""Run by test_doctor.py, with a data folder and a small disk."""

import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from minga.clock import now_ms
from minga.doctor.examination import Installation, examine
from minga.errors import InputError
from minga.store.backups import back_up
from minga.store.database import FILE_NAME, Database
from minga.store.restoring import restore

data, small = map(Path, sys.argv[1:])


def saved(folder, place):
    with closing(Database(folder, as_found=True)) as database:
        return Path(back_up(database, place, now_ms()).file)


def problems():
    found = examine(Installation(small), now_ms(), "en").findings
    return {each.check for each in found if each.state == "problem"}


shutil.copy(data / FILE_NAME, small)
(small / "photos").write_bytes(bytes(shutil.disk_usage(small).free))
assert problems() == {"disk"}
with pytest.raises(InputError, match="no room for the backup"):
    saved(data, small)
rescued = saved(small, data)
with pytest.raises(InputError, match="no room in"):
    restore(rescued, small, now_ms())
assert sorted(file.name for file in small.iterdir()) == [FILE_NAME, "photos"]

(small / "photos").unlink()
subprocess.run(["mount", "-o", "remount,ro,bind", small], check=True)
assert problems() == {"disk", "folder"}
assert saved(small, data).stat().st_size == rescued.stat().st_size
