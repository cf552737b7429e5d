"""Past a limit, the API and the pages refuse at once and name it."""

import asyncio
import json
import threading
from contextlib import ExitStack

import pytest
from sqlalchemy import event

from minga import http_limits
from minga.ingest import mailboxes
from tests.api.test_machines import M1
from tests.site import START_S
from tests.web.pages import Pages, words
from tests.web.world import PAGES, fill

JSON = {"Content-Type": "application/json"}
PIECE = 10_000


def flood(client, path, declared):
    """The answer to a POST that never ends, and how many of its bytes were read."""
    headers = {**client.headers, "content-type": "application/x-www-form-urlencoded"}
    headers |= {"content-length": str(10**9)} if declared else {}
    headers |= {"cookie": "; ".join(f"{name}={value}" for name, value in client.cookies.items())}
    scope = {
        "type": "http",
        "method": "POST",
        "path": path,
        "query_string": b"",
        "server": ("minga.test", 80),
    }
    scope["headers"] = [(k.encode(), v.encode()) for k, v in headers.items() if k != "accept-encoding"]
    read, sent = [], []

    async def receive():
        read.append(PIECE)
        assert sum(read) < 30_000_000
        return {"type": "http.request", "body": b"x" * PIECE, "more_body": True}

    async def send(message):
        sent.append(message)

    asyncio.run(client.app(scope, receive, send))
    return sent[0]["status"], sent[1]["body"].decode(), sum(read)


@pytest.mark.parametrize(
    ("who", "path", "kb"),
    [
        ("nobody", "/api/v1/members", 100),
        ("token", f"{M1}/telemetry", 4194),
        ("token", "/api/v1/imports/members", 20_000),
        ("nobody", "/sign-in", 20),
        ("user", "/account", 1000),
        ("user", "/production/import", 20_000),
    ],
)
def test_a_body_is_not_read_past_its_limit(site, grader, who, path, kb):
    client = Pages(site).visitor() if who == "user" else site.api("admin" if who == "token" else None)
    for declared, most_read in ((True, 0), (False, kb * 1000 + 2 * PIECE)):
        status, text, read = flood(client, path, declared)
        assert (status, f" {kb} kB" in text, read <= most_read) == (413, True, True)


@pytest.mark.parametrize("path", [f"{M1}/telemetry", f"{M1}/imports", "/production/import"])
def test_nothing_of_a_strangers_upload_is_read(site, grader, path):
    status, _, read = flood(site.api(None), path, declared=False)
    assert (status in (401, 303), read) == (True, 0)


def test_a_form_past_a_limit_is_refused_in_the_readers_language(site):
    admin = Pages(site).visitor()
    many = admin.submit("/account?_language=es", **{f"f{n}": "" for n in range(5000)})
    assert (many.status_code, "más de 5000 campos" in words(many)) == (422, True)
    large = admin.submit("/account", current="x" * 1_000_000)
    assert (large.status_code, "El límite es de 1000 kB" in words(large)) == (413, True)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("[" * 17 + "]" * 17, "more than 16 deep"),
        ("[" * 50_000, "more than 16 deep"),
        ('{"note": "\\ud83d"}', "not valid JSON"),
        ('{"amounts": {"maize": NaN}}', "not valid JSON"),
        ('{"amounts": {"maize": 1e999}}', "not valid JSON"),
        ('{"member_id": ' + "9" * 5000 + "}", "not valid JSON"),
        ('{"member_id": true, "minutes": 5}', "body.member_id"),
        ('{"minutes": "1e-999999999"}', "body.minutes"),
        ('{"minutes": 5, "day": 0}', "body.day"),
        ('{"minutes": 5, "start": "0001-01-01T00:00:00+05:00"}', "1970 to 2199"),
    ],
    ids=range(10),
)
def test_odd_json_is_refused_with_its_cause(site, grader, body, cause):
    answer = site.api().post(f"{M1}/batches", content=body, headers=JSON)
    assert (answer.status_code, cause in answer.json()["detail"]) == (422, True)


def test_json_is_taken_as_other_programs_write_it(site, grader):
    api = site.api()
    assert api.post("/api/v1/members", content='{"name": "Rosa"}').status_code == 415
    api.post("/api/v1/members", content='{"name": "Ñusta"}'.encode("utf-8-sig"), headers=JSON)
    body = json.dumps({"member_id": 1.0, "minutes": "12.50", "start": START_S})
    batch = api.post(f"{M1}/batches", content=body, headers=JSON).json()
    assert (batch["member"], batch["start"]) == ("Ñusta", "2026-05-28T14:00:00Z")


def test_a_misspelt_preview_imports_nothing(site):
    api = site.api()
    answer = api.post("/api/v1/imports/members?previw=true", content="Nombre\nAna\n")
    assert (answer.status_code, "“previw”" in answer.json()["detail"]) == (422, True)
    assert api.get("/api/v1/members").json() == []


def test_a_misspelt_field_of_a_fee_is_refused(site, grader):
    answer = site.api().put(f"{M1}/fee", json={"rate": 1, "per": "kg", "weighted": "product"})
    assert (answer.status_code, "body.weighted" in answer.json()["detail"]) == (422, True)


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        (f"{M1}/series?start=0999-01-01&end=9999-01-01", "1970 to 2199"),
        (f"{M1}/exports/readings.csv?end=9999-01-01", "1970 to 2199"),
        ("/api/v1/report?first=0999-01-01&last=9999-01-01", "1971 to 2199"),
        ("/api/v1/detected-batches?first=2026-01-01&last=2026-04-03", "92 days"),
        (f"{M1}/series?points=10000", "200000 points"),
        (f"{M1}/runs?limit=10001", "10000"),
        ("/api/v1/batches?offset=10001", "10000"),
    ],
)
def test_too_much_cannot_be_asked_for(site, grader, path, cause):
    grader.send(2, **{f"s{n}": 1 for n in range(21)})
    answer = site.api().get(path)
    assert (answer.status_code, cause in answer.json()["detail"]) == (422, True)


def test_a_report_or_a_table_holds_only_so_many_records(site, monkeypatch):
    pages = Pages(site)
    fill(pages)
    api, admin = site.api(), pages.visitor()
    monkeypatch.setattr(http_limits, "MAX_RECORDS", 0)
    for path in ("report", "members/1/statement", "exports/batches.csv", "exports/season.csv"):
        assert "over 0 records" in api.get(f"/api/v1/{path}").json()["detail"]
        assert api.get(f"/api/v1/{path}?season=2020").status_code == 200
    assert api.get("/api/v1/maintenance/exports/work.csv").status_code == 422
    for path in ("production/report", "production/members/1", "production/export", "maintenance/history"):
        assert "más de 0 registros" in words(admin.get(f"/{path}?format=csv"))


def test_reports_take_turns_and_hold_up_nothing_else(site, grader, monkeypatch):
    api = site.api()
    monkeypatch.setattr(http_limits, "MAX_WAIT_S", 0.01)
    with ExitStack() as others:
        for _ in range(2):
            others.enter_context(api.app.state.turns.take())
        busy = api.get("/api/v1/report")
        assert (busy.status_code, busy.headers["Retry-After"], api.get(M1).status_code) == (503, "10", 200)
    assert [api.get("/api/v1/report").status_code for _ in range(11)] == [200] * 11


@pytest.mark.parametrize("seen_coming", [True, False])
def test_a_machine_past_its_rate_is_told_when_to_come_back(site, grader, monkeypatch, seen_coming):
    monkeypatch.setattr(mailboxes._Allowance, "renewed", lambda *_: 0)
    grader.publish({"rpm": 1})
    if not seen_coming:
        monkeypatch.setattr(site.pipeline, "has_room_for", lambda _machine: True)
    answer = site.api().post(f"{M1}/telemetry", json={"rpm": 1})
    assert (answer.status_code, answer.headers["Retry-After"], grader.status().readings) == (429, "10", 0)
    assert f"may send {mailboxes.MESSAGES_A_SECOND} " in answer.json()["detail"]


@pytest.mark.timeout(45)  # under the minute for which telemetry would otherwise wait
def test_while_nothing_can_be_written_changes_get_503_and_reading_goes_on(site):
    pages = Pages(site)
    examples = fill(pages)
    api, admin, before = site.api(), pages.visitor(owner=True), site.dump()
    full = threading.Event()

    @event.listens_for(site.database.engine, "before_cursor_execute", retval=True)
    def fail_writes(_connection, _cursor, statement, parameters, *_):
        if full.is_set() and statement.startswith(("INSERT", "UPDATE", "DELETE")):
            raise site.database.engine.dialect.dbapi.OperationalError("database or disk is full")
        return statement, parameters

    full.set()
    refused = [
        api.post(f"{M1}/telemetry", json={"rpm": 1}),
        api.post("/api/v1/members", json={"name": "Ana"}),
        api.post("/api/v1/imports/members", content="Nombre\nAna\n"),
        admin.submit("/production/members", name="Ana"),
        pages.stranger().sign_in("rosa"),
    ]
    assert [(each.status_code, each.headers["Retry-After"]) for each in refused] == [(503, "10")] * 5
    assert "disco" in words(refused[-1])
    assert {admin.get(route.address(examples)).status_code for route in PAGES} == {200}
    assert (api.get(M1).status_code, site.dump()) == (200, before)
    full.clear()
    assert api.post("/api/v1/members", json={"name": "Ana"}).status_code == 201
