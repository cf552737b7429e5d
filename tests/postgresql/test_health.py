import threading

import pytest
from prometheus_client.parser import text_string_to_metric_families

from minga.ingest.messages import Message
from minga.notifications.delivery import DeliveryResult
from minga.notifications.worker import Notifier
from minga.store import influx_cursors
from tests.service import eventually


def figures(api):
    families = text_string_to_metric_families(api.get("/metrics").text)
    return {sample.name: sample.value for family in families for sample in family.samples}


def test_a_stranger_sees_lag_rejects_and_backlogs_but_no_name(site, grader):
    api = site.api(None)
    site.command("recipient", "add", "tinta", "Taller", "--url", "json://127.0.0.1/unused")
    grader.next_ms = site.now_ms - 80_000
    grader.send(60, current_a=4.4, rpm=994)
    grader.send(20, current_a=36, rpm=0)
    notifier = Notifier(site.database, site.clock, lambda *_: DeliveryResult("unreachable"))
    notifier.tick()
    notifier.wait(30)
    grader.publish(b"{oops")
    with site.database.write() as connection:
        influx_cursors.begin(connection, grader.installed.id, "an InfluxDB")

    with site.database.write():
        site.pipeline.submit(Message(grader.topics.telemetry, b'{"rpm": 0}', site.now_ms - 7000))
        health, shown = api.get("/healthz").json(), figures(api)
        said = api.get("/healthz").text + api.get("/metrics").text
    for key, name, value in (
        ("ingest_lag_s", "ingest_lag_seconds", 7),
        ("queued", "ingest_queued_messages", 1),
        ("rejects", "ingest_rejects_total", 1),
        ("outbox_backlog", "outbox_backlog", 1),
        ("feed_backlog_s", "feed_backlog_seconds", 79),
        ("unowned", "unowned_cooperatives", 1),
    ):
        assert health[key] == shown[f"minga_{name}"] == value
    assert not any(name in said for name in ("tinta", "m1", "Taller"))
    eventually(lambda: figures(api)["minga_ingest_readings_total"] == 1)
    assert figures(api)["minga_ingest_lag_seconds"] == 0


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_dead_pipeline_is_reported(site, grader):
    api = site.api(None)
    site.pipeline.submit(Message(grader.topics.telemetry, b"{}", site.now_ms, done=threading.Event().clear))
    eventually(lambda: api.get("/healthz").status_code == 503)
    assert api.get("/healthz").json()["troubles"] == ["the ingest thread has stopped"]
    assert 'minga_thread_up{thread="ingest"} 0.0' in api.get("/metrics").text
