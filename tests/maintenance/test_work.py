import csv
import io
from dataclasses import replace

import pytest

from minga.production.trade import save_trade, trade_of
from tests.maintenance.workshop import HOUR_MS


def test_back_dated_work_counts_the_hours_run_since(press):
    press.run(8)
    record = press.post("work", tasks=["oil", "gauge"], time="2026-05-28T14:00", by="Ana", note="SAE 30")
    assert (record["title"], record["time"], record["by"]) == ("Oil; Gauge", "2026-05-28T19:00:00Z", "Ana")
    assert (record["recorded"], record["recorded_by"]) == ("2026-05-28T22:00:01Z", "technician token")
    assert (press.item("oil")["used"], press.item("gauge")["used"]) == pytest.approx((0.3, 0.15))


@pytest.mark.parametrize("when", [None, "2026-05-28"])
def test_work_done_today_follows_readings_from_a_clock_that_runs_ahead(press, when):
    press.run(12)
    press.site.now_ms -= HOUR_MS
    press.post("work", tasks=["oil"], time=when)
    assert (press.item("oil")["used"], press.open_alerts("service-due")) == (0, [])


def test_a_cost_is_exact_and_keeps_the_currency_of_its_day(press):
    press.post("work", note="Welded the frame", cost=0.1)
    with press.site.database.write() as connection:
        coop = press.site.coop
        save_trade(connection, coop, replace(trade_of(connection, coop), currency="USD"))
    press.post("work", note="New cable", cost="123456789012.35")
    assert [(each["kind"], each["cost"], each["currency"]) for each in press.log()] == [
        ("unplanned", "123456789012.35", "USD"),
        ("unplanned", "0.10", "PEN"),
    ]


def test_a_mistake_is_named_and_books_nothing(press):
    for body, cause in [
        ({}, "Choose a task"),
        ({"tasks": ["oil", "polish"]}, "no task “polish”. Its tasks: wash, oil"),
        ({"note": "x", "time": "2026-05-28T10:00"}, "future"),
        ({"note": "x", "time": "2026-05-29"}, "future"),
        ({"note": "x", "time": "9999-12-31"}, "future"),
        ({"note": "x", "time": "0026-05-28"}, "before 1980"),
        ({"note": "x", "time": "2026-02-30"}, "not a time"),
        ({"note": "x", "cost": -1}, "cost must be"),
        ({"note": "x", "cost": "1e400"}, "cost"),
        ({"note": "x", "cost": "1.005"}, "more decimals than PEN"),
        ({"note": "x" * 2001}, "at most 2000"),
    ]:
        assert cause in str(press.post("work", expect=422, **body)["detail"])
        assert press.log() == []


def test_voiding_undoes_the_work_and_keeps_its_record(press):
    press.run(11)
    before = press.get("maintenance")
    record = press.post("work", tasks=["wash", "oil", "gauge"], cost=5)
    press.void(record, reason="Wrong machine")
    assert press.get("maintenance") == before
    assert press.open_alerts("service-due") == ["oil"]

    press.post("work", tasks=["oil"])
    press.void(record, reason="Sent again")
    assert press.item("oil")["state"] == "ok"
    assert press.log()[1] == record | {
        "voided": {"time": "2026-05-29T01:00:01Z", "by": "technician token", "reason": "Wrong machine"}
    }


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("work", {"tasks": ["oil"], "cost": 12.5}),
        ("parts/blades/replace", {"failed": True}),
        ("parts/blades/used", {"hours": 20}),
        ("relearn", {}),
    ],
)
def test_a_resent_request_books_nothing_twice(press, path, body):
    first = press.post(path, key="k1", **body)
    press.run(1)
    assert press.post(path, key="k1", **body) == first
    assert (
        f"is record {first['id']}" in press.post(path, key="k1", expect=409, note="Other", **body)["detail"]
    )
    assert [(each["id"], each["voided"]) for each in press.log()] == [(first["id"], None)]


def test_an_operator_records_tasks_and_no_more(site, press):
    press.api = site.api("operator")
    record = press.post("work", tasks=["oil"])
    press.post("parts/blades/replace", expect=403, failed=True)
    press.post("parts/blades/used", expect=403, hours=1)
    press.post("relearn", expect=403)
    assert "technician" in press.void(record)["detail"]
    assert press.api.post("/api/v1/maintenance/calendars").status_code == 403
    assert press.log() == [record]


def test_another_cooperative_sees_and_voids_nothing(site, press):
    record = press.post("work", tasks=["oil"])
    press.api = site.api(coop=site.add_coop("other"))
    press.post("work", expect=404, tasks=["oil"])
    assert "no record" in press.void(record)["detail"]
    assert press.log() == press.get("/api/v1/maintenance") == []
    assert press.api.get("/api/v1/maintenance/work", params={"machine": press.rig.path}).status_code == 404


def test_the_exported_log_adds_up_to_what_was_spent_and_keeps_text_as_text(press):
    press.void(press.post("work", note="Twice", cost=99))
    press.post("work", note="=1+1", cost="12.50")
    response = press.api.get("/api/v1/maintenance/exports/work.csv")
    rows = list(csv.DictReader(io.StringIO(response.content.decode("utf-8-sig"))))
    assert [(row["Note"], row["Cost"], row["When"], row["Voided by"]) for row in rows] == [
        ("'=1+1", "12.50", "2026-05-28 09:00:00", ""),
        ("Twice", "", "2026-05-28 09:00:00", "technician token"),
    ]
