import threading
from contextlib import closing

import pytest
from sqlalchemy import exc, select, update

from minga.ingest.cluster.leases import CHORES, Census, LeasedMessage, Leases, census
from minga.ingest.messages import Message
from minga.ingest.pipeline import Pipeline
from minga.store.schema.leases import workers
from tests.ingest.test_frames import frame


@pytest.fixture
def worker(site, stack):
    """Leases that are renewed only when the test says so."""

    def join():
        database = stack.enter_context(closing(site.open_database()))
        leases = Leases(database, seconds=600)
        leases.renew()
        return database, leases

    return join


def expire(site, database):
    with site.database.engine.begin() as connection:
        connection.execute(update(workers).where(workers.c.name == database.name).values(expires_ms=0))


def counted(site):
    with site.database.read() as connection:
        return census(connection)


def test_workers_share_out_evenly_and_no_cooperative_ever_has_two(site, worker):
    ids = {site.coop.id} | {site.add_coop(f"coop-{number}").id for number in range(6)}
    team = [worker()[1] for _ in range(3)]

    def settle():
        for each in team * 4:
            each.renew()
            held = [lease.coop_id for leases in team for lease in leases.held]
            assert len(held) == len(set(held))
        assert set().union(*(each.cooperatives() for each in team)) == ids
        assert sum(each.owns(CHORES) for each in team) == 1
        return sorted(len(each.cooperatives()) for each in team)

    assert settle() == [2, 2, 3]
    team.pop(0).leave()
    assert counted(site) == Census(workers=2, unowned=3)
    ids.add(site.add_coop("late").id)
    assert settle() == [4, 4]


def test_a_cooperative_is_not_let_go_while_its_messages_are_being_committed(site, worker):
    site.add_coop("pisac")
    (_, first), (_, second) = worker(), worker()
    first.in_use = lambda lease: True
    for each in (first, second) * 3:
        each.renew()
    assert second.cooperatives() == set()
    first.in_use = lambda lease: False
    first.renew()
    second.renew()
    assert len(second.cooperatives()) == 1


def test_a_worker_that_has_lost_its_lease_unawares_cannot_commit(site, grader, worker, stack):
    (database, old), (_, new) = worker(), worker()
    [lease] = [each for each in old.held if each.slug == "tinta"]
    expire(site, database)
    new.renew()
    assert (new.cooperatives(), lease.good) == ({site.coop.id}, True)

    pipeline, told, passed = Pipeline(database, site.clock, old), [], threading.Event()
    pipeline.send = told.append
    pipeline.submit(
        LeasedMessage(grader.topics.frame, frame(1, [994] * 9), site.now_ms, told.append, lease=lease)
    )
    pipeline.submit(Message(grader.topics.telemetry, b'{"rpm": 1}', site.now_ms, lambda _: passed.set()))
    pipeline.start()
    stack.callback(pipeline.stop)
    assert passed.wait(30)
    assert (told, grader.status().readings, lease.good) == ([], 1, False)


def test_a_frozen_workers_transaction_does_not_hold_up_its_successor(site, worker):
    (database, old), (_, new) = worker(), worker()
    with pytest.raises(exc.OperationalError), database.write(["tinta"]) as frozen:
        assert old.secure(frozen, old.held)
        expire(site, database)
        new.renew()
        site.add()
        frozen.execute(select(1))
    assert new.owns(site.coop.id)


def test_a_worker_that_cannot_renew_stops_by_its_own_clock(site):
    leases = Leases(site.database, seconds=0)
    leases.renew()
    assert not leases.owns(site.coop.id)


def test_silence_is_raised_once_and_not_where_nobody_listens(site, grader, worker, stack):
    unheard = site.add(coop=site.add_coop("pisac"))
    team = [worker(), worker()]
    team[1][1].listening = lambda: False
    for _, leases in team * 3:
        leases.renew()
    assert team[1][1].cooperatives() == {unheard.installed.coop.id}
    pipelines = [Pipeline(database, site.clock, leases) for database, leases in team]
    for pipeline in pipelines:
        pipeline.start()
        stack.callback(pipeline.stop)

    def deliver(pipeline, topic, payload):
        done = threading.Event()
        pipeline.submit(Message(topic, payload, site.now_ms, lambda _: done.set()))
        assert done.wait(30)

    for machine in (grader, unheard):
        deliver(pipelines[1], machine.topics.telemetry, b'{"current_a": 4.4, "rpm": 994}')
    for _ in range(32):
        site.now_ms += 30_000
        for pipeline in pipelines:
            deliver(pipeline, grader.topics.status, b"")
    assert (grader.alerts(), unheard.alerts()) == ([("silent", "machine", "open")], [])
