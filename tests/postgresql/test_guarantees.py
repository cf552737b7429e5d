"""What the rest of Minga takes for granted, because SQLite gives it."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from sqlalchemy import event, exc, func, insert, select, text, update

from minga.cli.terminal import open_database
from minga.errors import InputError
from minga.fleet.cooperatives import list_cooperatives
from minga.ingest.messages import Message
from minga.store.database import Database, parse_url
from minga.store.schema.accounts import installation, machines
from minga.store.versions import revisions
from tests.ingest.test_frames import acks, frame
from tests.postgres import PASSWORD
from tests.servers import free_port
from tests.service import eventually


@pytest.mark.parametrize(
    ("first", "second", "waits"),
    [
        (None, None, True),
        (None, ["tinta"], True),
        (["tinta"], None, True),
        (["pisac", "tinta"], ["tinta"], True),
        (["tinta"], ["pisac"], False),
    ],
)
def test_only_writers_of_different_cooperatives_run_together(site, first, second, waits):
    site.add_coop("pisac")

    def write():
        with site.database.write(second):
            pass

    def blocked():
        with site.database.read() as connection:
            here = "JOIN pg_database d ON d.oid = database WHERE datname = current_database()"
            return connection.scalar(text(f"SELECT count(*) FROM pg_locks {here} AND NOT granted"))

    with ThreadPoolExecutor() as pool:
        with site.database.write(first):
            other = pool.submit(write)
            eventually(lambda: other.done() or blocked())
            assert other.done() is not waits
        other.result()


def test_no_update_is_lost_between_reading_and_writing(site, grader):
    def count(coops):
        for _ in range(15):
            with site.database.write(coops) as connection:
                before = connection.scalar(select(machines.c.rejected))
                connection.execute(update(machines).values(rejected=before + 1))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(count, [None, ["tinta"], ["tinta"], None]))
    assert grader.status().rejected == 60


def test_a_read_is_one_snapshot(site):
    with site.database.read() as connection:
        before = list_cooperatives(connection)
        site.add_coop("pisac")
        assert list_cooperatives(connection) == before


def test_processes_that_start_together_migrate_once(postgres, tmp_path):
    url = parse_url(postgres.create())
    with ThreadPoolExecutor(3) as pool:
        opened = list(pool.map(lambda _: Database(tmp_path, url), range(3)))
    assert len({each.installation_id() for each in opened}) == 1
    with opened[0].read() as connection:
        assert connection.scalar(text("SELECT version_num FROM alembic_version")) == revisions()[-1]
    for each in opened:
        each.close()


def test_nothing_is_confirmed_while_the_server_is_away(site, grader, postgres):
    api, done = site.api(), threading.Event()
    postgres.server.stop()
    try:
        site.pipeline.submit(
            Message(grader.topics.frame, frame(1, [994] * 9), site.now_ms, lambda _: done.set())
        )
        eventually(lambda: site.pipeline.trouble)
        health = api.get("/healthz")
        assert (health.status_code, site.replies, done.is_set()) == (503, [], False)
        assert ("database" in health.text, PASSWORD in health.text) == (True, False)
        assert api.post(f"/api/v1/machines/{grader.path}/telemetry", json={"rpm": 1}).status_code == 503
        assert "minga_healthy 0" in api.get("/metrics").text
    finally:
        postgres.server.start()
    assert done.wait(30)
    assert (acks(site)[0]["seqs"], grader.status().readings, grader.status().rejected) == ([1], 9, 0)


def test_a_transaction_that_the_server_ends_may_be_tried_again(site):
    with pytest.raises(exc.OperationalError), site.database.write() as connection:
        pid = connection.scalar(text("SELECT pg_backend_pid()"))
        connection.execute(text("SET LOCAL idle_in_transaction_session_timeout = 1"))
        with site.database.read() as other:
            alive = text(f"SELECT count(*) FROM pg_locks WHERE pid = {pid}")
            eventually(lambda: not other.scalar(alive))
        list_cooperatives(connection)


def test_a_commit_whose_answer_is_lost_stores_an_undated_reading_once(site, grader):
    lost = []

    @event.listens_for(site.database.engine, "commit")
    def commit_and_hang_up(connection):
        if not lost and connection.exec_driver_sql("SELECT count(*) FROM chunks").scalar():
            lost.append(connection.connection.dbapi_connection)
            lost[0].commit()
            lost[0].close()

    assert grader.publish({"rpm": 994}).refusal is None
    assert (len(lost), grader.status().readings) == (1, 1)


def test_text_and_numbers_behave_as_in_sqlite(site, grader):
    with site.database.write() as connection:
        names = ["ñ", "a-b", "Z", "aa", "a\0"]
        connection.execute(insert(installation), [{"name": name, "value": "x"} for name in names])
        in_order = select(installation.c.name).where(installation.c.value == "x").order_by("name")
        assert connection.scalars(in_order).all() == ["Z", "a-b", "aa", "a\ufffd", "ñ"]
        connection.execute(update(machines).values(id=2**40, rejected=2**40))
        total = connection.scalar(select(func.sum(machines.c.rejected)))
        assert (total, type(total)) == (2**40, int)
    with pytest.raises(OverflowError), site.database.write() as connection:
        connection.execute(update(machines).values(rejected=2**63))


def test_a_message_with_nul_or_half_a_character_holds_up_nothing(site, grader):
    grader.publish(b'{"rpm": 1, "a\\u0000": 2, "boot": "\\u0000", "seq": 1}')
    assert (grader.status().readings, grader.status().rejected) == (1, 0)
    assert grader.publish(b'{"\\ud800": 1').refusal
    assert site.deliver("minga/\0/m1/telemetry", b"\0").refusal


def test_the_password_may_come_from_the_environment(site, monkeypatch):
    monkeypatch.setenv("MINGA_DATABASE", site.url.replace(f":{PASSWORD}", ""))
    monkeypatch.setenv("MINGA_DATABASE_PASSWORD", PASSWORD)
    with closing(open_database(site.folder)) as database:
        assert database.installation_id() == site.database.installation_id()
        assert PASSWORD not in database.place


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("postgresql://minga:s3cret@{server}/postgres", "password authentication failed"),
        ("postgresql://minga@{server}/postgres?password=s3cret", "password authentication failed"),
        ("postgresql://minga:s3cret@{closed}/minga", "Connection refused"),
        ("postgresql://minga:s3cret@{server}/postgres?colour=red", "colour"),
        ("postgresql://minga:x@s3cret@{server}/minga", "must be given as"),
        ("postgresql://minga:s3cret/minga", "must be given as"),
        ("postgresql://minga:s3cret@{server}", "must be given as"),
        ("mysql://minga:s3cret@{server}/minga", "must be given as"),
        ("s3cret", "must be given as"),
    ],
)
def test_a_database_that_cannot_be_opened_is_explained_without_its_password(postgres, tmp_path, url, cause):
    url = url.format(server=f"127.0.0.1:{postgres.server.port}", closed=f"127.0.0.1:{free_port()}")
    with pytest.raises(InputError, match=cause) as caught:
        open_database(tmp_path, url)
    assert "s3cret" not in str(caught.value)


def test_a_database_that_cannot_hold_every_name_is_refused(postgres, tmp_path):
    with pytest.raises(InputError, match="LATIN1; create it with ENCODING 'UTF8'"):
        open_database(tmp_path, postgres.create("ENCODING 'LATIN1' LOCALE 'C' TEMPLATE template0"))
