import gc
import sqlite3
from contextlib import closing

import pytest
from alembic import command, config
from sqlalchemy import create_engine, func, select

from minga.errors import InputError
from minga.store.database import FILE_NAME
from minga.store.schema import metadata
from minga.store.versions import MIGRATIONS
from tests.site import Rig, Site
from tests.web.pages import Pages
from tests.web.world import fill


@pytest.fixture
def source(tmp_path, empty_sqlite):
    with closing(Site(tmp_path / "source", empty_sqlite)) as opened:
        yield opened


@pytest.fixture
def target(site):
    with site.database.write() as connection:
        connection.execute(metadata.tables["cooperatives"].delete())
    return site


def move(source, target):
    source.close()
    return source.command("database", "move", "--database", target.url)


def change(source, statement):
    with closing(sqlite3.connect(source.database.path)) as connection, connection:
        connection.execute(statement)


def test_a_moved_installation_carries_on_where_it_was_and_the_source_is_untouched(source, target):
    fill(Pages(source))
    grader = source.add()
    grader.send(3600, current_a=4.4, rpm=994)
    grader.send(400, current_a=4.4, rpm=994)
    hook = ("recipient", "add", "tinta", "Gone", "--url", "json://127.0.0.1/unused")
    gone = source.command(*hook)["id"]
    source.command("recipient", "remove", "tinta", gone)
    asked = [
        ("status", grader.path),
        ("alert", "list", "tinta"),
        ("batch", "list", "tinta"),
        ("user", "list"),
    ]
    answers, installation = [source.command(*each) for each in asked], source.database.installation_id()
    source.close()
    # The commands above leave their connections to the collector.
    gc.collect()
    before = source.database.path.read_bytes()

    moved = move(source, target)

    assert source.database.path.read_bytes() == before
    with closing(sqlite3.connect(source.database.path)) as file, target.database.read() as connection:
        for name, count in moved["rows"].items():
            there = connection.scalar(select(func.count()).select_from(metadata.tables[name]))
            assert file.execute(f"SELECT count(*) FROM {name}").fetchone()[0] == there == count
    assert moved["rows"].keys() == metadata.tables.keys() - {"workers"}
    assert [target.command(*each) for each in asked] == answers
    assert target.database.installation_id() == installation
    assert target.command(*hook)["id"] == gone + 1
    again = Rig(target, grader.installed, grader.password)
    again.next_ms = grader.next_ms
    again.send(100, current_a=4.4, rpm=994)
    assert again.status().readings == 4100


def test_a_source_of_an_older_release_is_moved_and_not_migrated(source, target):
    source.close()
    (source.folder / FILE_NAME).unlink()
    engine, settings = create_engine(f"sqlite:///{source.database.path}"), config.Config()
    settings.set_main_option("script_location", str(MIGRATIONS))
    with engine.begin() as connection:
        settings.attributes["connection"] = connection
        command.upgrade(settings, "0001")
        connection.exec_driver_sql("INSERT INTO cooperatives VALUES (5, 'old', 'Old', 'UTC', 0, 'es')")
    engine.dispose()
    before = source.database.path.read_bytes()
    assert move(source, target)["rows"]["cooperatives"] == 1
    assert (source.database.path.read_bytes() == before, target.add_coop("new").id) == (True, 6)
    assert {path.name for path in source.folder.iterdir()} == {FILE_NAME, "reserve"}


def test_a_source_in_use_or_a_target_with_data_is_refused(source, site):
    with pytest.raises(InputError, match=r"is in use\. Stop Minga first"):
        source.command("database", "move", "--database", site.url)
    with pytest.raises(InputError, match="already holds data"):
        move(source, site)
    source.database.path.unlink()
    with pytest.raises(InputError, match="There is no database at"):
        move(source, site)


@pytest.mark.parametrize(("value", "cause"), [("1.5", "machines differs"), ("'x'", "machines could not")])
def test_a_row_that_cannot_be_copied_exactly_leaves_the_target_empty(source, target, value, cause):
    source.add()
    change(source, f"UPDATE machines SET rejected = {value}")
    with pytest.raises(InputError, match=cause):
        move(source, target)
    assert target.command("coop", "list") == []
