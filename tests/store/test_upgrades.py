from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from minga.errors import InputError
from minga.store import database
from minga.store.database import FILE_NAME, Database, parse_url
from minga.store.restoring import restore
from minga.store.versions import revisions
from tests.store.damage import change, of_the_first_schema


@pytest.fixture(params=["sqlite", "postgresql"])
def url(request, tmp_path):
    """Of an old database in `tmp_path`. None for SQLite."""
    written = request.getfixturevalue("postgres").create() if request.param == "postgresql" else None
    of_the_first_schema(tmp_path, written)
    return written and parse_url(written)


def version(folder, url=None):
    with closing(Database(folder, url, as_found=True)) as found:
        return found.version()


def test_of_several_that_open_an_old_database_one_backs_it_up_and_upgrades_it(tmp_path, url, caplog):
    with ThreadPoolExecutor(4) as pool:
        opened = list(pool.map(lambda _: Database(tmp_path, url), range(4)))
    assert {each.version() for each in opened} == {revisions()[-1]}
    for each in opened:
        each.close()
    (backup,) = (tmp_path / "backups").iterdir()
    assert [str(backup) in line for line in caplog.messages] == [True]
    assert change(backup, "SELECT version_num, slug FROM alembic_version, cooperatives") == [("0001", "old")]

    restore(backup, tmp_path / "again", 0)
    assert version(tmp_path / "again") == revisions()[-1]
    assert change(tmp_path / "again" / FILE_NAME, "SELECT slug FROM cooperatives") == [("old",)]


def test_without_a_backup_there_is_no_upgrade(tmp_path, url):
    with pytest.raises(InputError, match=r"was not upgraded.* There is no folder .*unplugged") as refusal:
        Database(tmp_path, url, backups=tmp_path / "unplugged")
    assert "No existe la carpeta" in refusal.value.text("es")
    assert version(tmp_path, url) == "0001"


def test_an_upgrade_that_fails_half_way_changes_nothing_and_keeps_one_backup(tmp_path):
    of_the_first_schema(tmp_path)
    change(tmp_path / FILE_NAME, "CREATE TABLE horizons (in_the_way)")
    for _ in range(2):
        with pytest.raises(InputError, match="horizons already exists"):
            Database(tmp_path)
    assert (version(tmp_path), len(list((tmp_path / "backups").iterdir()))) == ("0001", 1)
    assert change(tmp_path / FILE_NAME, "SELECT name FROM sqlite_master WHERE name = 'users'") == []


def test_a_database_is_not_upgraded_under_a_service_that_has_it_open(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "UPGRADE_WAIT_S", 0.1)
    of_the_first_schema(tmp_path)
    with closing(Database(tmp_path, as_found=True)), pytest.raises(InputError, match="Stop Minga first"):
        Database(tmp_path)
    assert version(tmp_path) == "0001"


@pytest.mark.parametrize("site", ["sqlite", "postgresql"], indirect=True)
def test_no_command_touches_a_newer_database(site):
    with site.database.write() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    for command in "backup", "compact", "rebuild":
        with pytest.raises(InputError, match=r"newer Minga \(schema 9999\)\. Upgrade Minga"):
            site.command(command)


def test_several_may_make_a_new_database_at_once_and_only_its_owner_can_read_it(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        opened = list(pool.map(Database, [tmp_path] * 4))
    assert len({each.installation_id() for each in opened}) == 1
    assert {file.stat().st_mode & 0o777 for file in tmp_path.iterdir()} == {0o600}
