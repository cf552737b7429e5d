import re

import pytest

from minga_core.exports import write_export
from tests.ingest.test_frames import frame
from tests.site import START_MS, START_S

M1 = "/api/v1/machines/tinta/m1"


def test_the_api_and_the_command_give_the_same_status(site, grader):
    grader.send(1200, rpm=994, cycles=5)
    grader.send(600, rpm=930, cycles=8)
    site.now_ms += 400 * 86_400_000  # no recent use by either clock
    status = site.api().get(M1).json()
    assert status == site.command("status", grader.path)
    assert {key: status[key] for key in list(status)[:6]} == {
        "machine": "tinta/m1",
        "model": "maize-grader",
        "readings": 1800,
        "rejected": 0,
        "first_seen": "2026-05-28T14:00:00Z",
        "last_seen": "2026-05-28T14:29:59Z",
    }
    assert (status["cycles"], status["alerts"][0]["state"]) == (3, "open")


def is_guarded(path):
    """A calendar feed's address is its own secret."""
    return path.startswith("/api/") and not path.endswith(".ics")


def operations(api):
    paths = api.get("/openapi.json").json()["paths"]
    return [(method, path) for path in paths for method in paths[path] if is_guarded(path)]


def filled(path):
    return re.sub(r"{\w+}", "1", path.replace("{coop}", "tinta").replace("{machine}", "m1"))


@pytest.mark.parametrize("header", [{}, {"Authorization": "Bearer minga_wrong"}])
def test_every_route_needs_a_token(site, grader, header):
    api = site.api(role=None)
    answers = {(m, p): api.request(m, filled(p), headers=header).status_code for m, p in operations(api)}
    assert answers and answers == dict.fromkeys(answers, 401)


def test_a_token_sees_nothing_of_another_cooperative(site, grader):
    grader.send(600, rpm=900)
    api = site.api(coop=site.add_coop("pujili"))
    answers = {
        (m, p): api.request(m, filled(p), json={}).status_code for m, p in operations(api) if "{machine}" in p
    }
    assert answers and answers == dict.fromkeys(answers, 404)
    assert api.get("/api/v1/machines").json() == api.get("/api/v1/alerts").json() == []


def test_a_revoked_token_is_refused(site, grader):
    api = site.api()
    site.command("token", "revoke", "tinta", site.command("token", "list", "tinta")[0]["id"])
    assert api.get(M1).status_code == 401


def test_telemetry_is_stored_before_it_is_answered(site, grader):
    api = site.api("operator")
    answer = api.post(
        f"{M1}/telemetry", json=[{"time": START_S + n, "rpm": 994, "cycles": "x"} for n in range(2)]
    )
    assert answer.json() == {"accepted": 2, "notes": ["cycles: 'x' is not a number"] * 2}
    assert api.get(M1).json()["readings"] == 2


def test_a_machines_password_posts_only_its_own_telemetry(site, grader):
    other, api, login = site.add(), site.api(role=None), (grader.topics.username, grader.password)
    assert api.post(f"{M1}/telemetry", json={"rpm": 1}, auth=login).status_code == 200
    assert (
        api.post(f"/api/v1/machines/{other.path}/telemetry", json={"rpm": 1}, auth=login).status_code == 401
    )
    assert api.get(M1, auth=login).status_code == 401


def test_bad_telemetry_is_refused_with_its_reason_and_kept(site, grader):
    api = site.api()
    answer = api.post(f"{M1}/telemetry", content=b"rpm=994")
    assert (answer.status_code, "not JSON" in answer.json()["detail"]) == (422, True)
    assert api.get(f"{M1}/rejects").json()[0]["payload"] == "rpm=994"
    assert api.post(f"{M1}/telemetry", content=b" " * 5_000_000).status_code == 413


def test_a_series_is_downsampled_and_keeps_its_peaks(site, grader):
    grader.send(current_a=[4] * 5000 + [36] + [4] * 5000, rpm=994)
    found = site.api().get(f"{M1}/series", params={"signal": "current_a", "points": 50}).json()["signals"]
    assert list(found) == ["current_a"]
    assert 25 <= len(found["current_a"]["times_ms"]) <= 50
    assert (max(found["current_a"]["high"]), min(found["current_a"]["low"])) == (36, 4)


def test_a_range_without_a_zone_is_the_cooperatives(site, grader):
    grader.send(600, rpm=994)
    params = {"start": "2026-05-28T09:01:00", "end": "2026-05-28T09:01:02"}
    found = site.api().get(f"{M1}/series", params=params).json()["signals"]["rpm"]
    assert found["times_ms"] == pytest.approx([START_MS + 60_000, START_MS + 61_000], abs=5, rel=0)


@pytest.mark.parametrize(
    ("params", "code", "cause"),
    [
        ({"start": "ayer"}, 422, "ayer"),
        ({"start": START_S + 5, "end": START_S}, 422, "before its end"),
        ({"signal": "x'; DROP TABLE chunks"}, 404, "never reported"),
    ],
)
def test_a_bad_series_request_names_its_cause(site, grader, params, code, cause):
    answer = site.api().get(f"{M1}/series", params=params)
    assert (answer.status_code, cause in answer.json()["detail"]) == (code, True)


def test_runs_doses_and_alerts_come_newest_first(site):
    sheller, api = site.add("pea-sheller"), site.api()
    for grams in (251, 252):
        sheller.send(120, current_a=4.6, rpm=79.5)
        sheller.send(30, current_a=4.4, rpm=0)
        sheller.send(current_a=[0], rpm=0, dose_g=grams)
    assert [run["start"] for run in api.get(f"{M1}/runs").json()] == [
        "2026-05-28T14:02:31Z",
        "2026-05-28T14:00:00Z",
    ]
    assert [dose["grams"] for dose in api.get(f"{M1}/doses").json()] == [252, 251]
    assert [alert["state"] for alert in api.get(f"{M1}/alerts").json()] == ["open", "resolved"]
    (alert,) = api.get("/api/v1/alerts", params={"state": "open", "language": "es"}).json()
    assert (alert["machine"], alert["title"]) == ("tinta/m1", "La correa se rompió o se salió")
    for name in ("runs", "doses", "alerts"):
        newer, older = api.get(f"{M1}/{name}").json()
        assert api.get(f"{M1}/{name}?limit=1&offset=1").json() == [older]
        assert api.get(f"{M1}/{name}?start={START_S + 151}").json() == [newer]
        assert api.get(f"{M1}/{name}?end={START_S + 151}").json() == [older]
        assert api.get(f"{M1}/{name}?end=0").json() == []


def test_an_agents_export_is_imported_once(site, grader, tmp_path):
    write_export(tmp_path / "stick", [(grader.path, frame(0, [994] * 60, t0=START_MS))])
    api, content = site.api("technician"), (tmp_path / "stick").read_bytes()
    assert [api.post(f"{M1}/imports", content=content).json()["readings"] for _ in range(2)] == [60, 0]


def test_refused_messages_are_for_technicians_as_on_the_pages(site, grader):
    assert [site.api(role).get(f"{M1}/rejects").status_code for role in ("operator", "technician")] == [
        403,
        200,
    ]


def test_a_wrong_method_is_answered_with_all_the_right_ones(site):
    answer = site.api().delete("/api/v1/members")
    assert (answer.status_code, answer.headers["Allow"]) == (405, "GET, POST")


def test_the_api_documentation_needs_no_other_host(site):
    page = site.api(role=None).get("/docs")
    assert page.status_code == 200
    assert "https://" not in page.text
