"""The log kept by hand: figures, fees, corrections and reports."""

import pytest

from minga.errors import InputError
from tests.site import START_MS


def figures(batch):
    return {figure["id"]: (figure["value"], figure["design"]) for figure in batch["figures"]}


@pytest.mark.parametrize(
    ("rate", "per", "weighed", "fee"),
    [
        ("20", "hour", "input", "16.67"),
        ("7.5", "batch", "input", "7.50"),
        ("3", "quintal", "input", "7.50"),
        ("0.1005", "arroba", "input", "1.01"),  # 1.005 exactly, which a float would round down
        ("0.02", "libra", "input", "5.07"),
        ("0.1", "kg", "product", "11.00"),
    ],
)
def test_a_fee_is_exact(api, grader, rate, per, weighed, fee):
    api.fee(grader, rate, per, weighed=weighed)
    batch = api.book(grader, minutes=50, amounts={"maize": "2,5 qq", "first": 60, "second": "50 kg"})
    assert (batch["input_kg"], batch["fee"], batch["currency"]) == ("115", fee, "PEN")


def test_a_batch_keeps_the_fee_and_the_quintal_that_it_was_booked_with(api, grader):
    api.fee(grader, "3", "quintal")
    api.book(grader, amounts={"maize": "2 qq"})
    api(
        "PUT",
        "/trade",
        json={"currency": "usd", "weights": {"unit": "kg", "quintal_kg": 50, "arroba_kg": 12.5}},
    )
    api.fee(grader, "10", "quintal")
    api.book(grader, amounts={"maize": "2 qq"})
    corrected = api("PATCH", "/batches/1", json={"reason": "A third sack", "amounts": {"maize": "3 qq"}})
    assert (corrected["input_kg"], corrected["fee"]) == ("138", "9.00")
    assert api.get("/report")["fees"] == {"PEN": "9.00", "USD": "20.00"}


def test_honey_in_litres_gives_its_weight_and_wet_honey_is_flagged(site, api):
    extractor = site.add("honey-extractor")
    api.fee(extractor, "1.5", "litre")
    batch = api.book(extractor, amounts={"frames": 8, "litres": "7,5", "moisture": 21})
    assert (batch["product_kg"], batch["fee"]) == ("10.65", "11.25")
    assert figures(batch)["litres/frames"] == (7.5 / 8, 1)
    assert batch["doubts"] == ["Moisture is above its limit of 20.0 %."]


def test_a_machine_file_of_ones_own_says_what_is_recorded(site, api):
    mill = site.add(
        text="""motor.power = "2 kW"
        [records.amounts]
        quinoa = { name = "Quinoa", role = "input" }
        pearled = { name = "Pearled", role = "product" }
        dust = { name = "Dust", role = "byproduct", design = "8 %" }"""
    )
    batch = api.book(mill, amounts={"quinoa": 50, "pearled": 40, "dust": 5})
    assert figures(batch) == {"yield": (0.8, None), "balance": (0.9, 1), "dust%": (0.1, 0.08)}
    assert batch["doubts"] == ["What came out is 90.0 % of what went in. Check the weights."]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({}, "at least one amount"),
        ({"amounts": {"maise": 5}}, 'Did you mean "maize"'),
        ({"amounts": {"maize": -5}}, "from 0 to"),
        ({"amounts": {"maize": "5 litros"}}, "does not fit"),
        ({"amounts": {"maize": "1.250"}}, "decimal or thousands"),
        ({"minutes": 5, "day": "2062-05-28"}, "not come yet"),
        ({"start": "2026-05-28T10:00", "end": "2026-05-28T09:00"}, "end after it starts"),
    ],
)
def test_a_mistake_is_named_and_books_nothing(api, grader, body, cause):
    assert cause in api.book(grader, 422, **body)["detail"]
    assert api.get("/batches") == []


def test_a_request_sent_twice_books_once(api, grader):
    rosa = api.member("Rosa")
    for _ in range(2):
        api("POST", f"/machines/{grader.path}/batches", json={"minutes": 5}, headers={"Idempotency-Key": "a"})
        api.post(f"/machines/{grader.path}/batches/start", member_id=rosa)
    for _ in range(2):
        api.post("/batches/2/finish", amounts={"maize": 30})
    assert [(batch["number"], batch["revision"]) for batch in api.get("/batches")] == [(2, 2), (1, 1)]


def test_corrections_keep_their_history_and_a_stale_one_is_refused(api, grader):
    api.book(grader, member_id=api.member("Rosa"), amounts={"maize": 460, "first": 20})
    api("PATCH", "/batches/1", json={"reason": "A zero too many", "amounts": {"maize": 46}, "revision": 1})
    api("PATCH", "/batches/1", 409, json={"reason": "Late", "amounts": {"maize": 64}, "revision": 1})
    api.post("/batches/1/void", reason="Twice")
    history = [
        (r["reason"], r["batch"]["state"], r["batch"]["input_kg"], r["batch"]["member"])
        for r in api.get("/batches/1/history")
    ]
    assert history == [
        ("", "done", "460", "Rosa"),
        ("A zero too many", "done", "46", "Rosa"),
        ("Twice", "void", "46", "Rosa"),
    ]
    assert api.get("/report")["batches"] == 0


def test_a_forgotten_batch_is_not_charged_for_the_night(site, api, grader):
    api.fee(grader, "20", "hour")
    site.now_ms = START_MS
    api.post(f"/machines/{grader.path}/batches/start")
    site.now_ms += 20 * 3_600_000
    assert "how many minutes" in api.post("/batches/1/finish", 422)["detail"]
    assert api.post("/batches/1/finish", minutes=90)["fee"] == "30.00"


def test_days_and_seasons_follow_the_cooperatives_time_zone(site, api, grader):
    site.command("trade", "set", "tinta", "--season-month", 3)
    rosa = api.member("Rosa")
    for start in ("2026-03-01T04:59:00Z", "2026-03-01T05:00:00Z"):
        api.book(grader, member_id=rosa, start=start, minutes=1)
    seasons = [api.get(f"/members/{rosa}/statement", season=year)["batches"] for year in (2025, 2026)]
    assert [[batch["day"] for batch in season] for season in seasons] == [["2026-02-28"], ["2026-03-01"]]


def test_oee_matches_the_textbook_shift(site, api):
    """480 minutes planned, 420 run, one a minute by design, 400 made, 380 good: 79.17 %."""
    press = site.add(
        text="""motor.power = "1 kW"
        process.throughput = "60 kg/h"
        records.amounts.fed = { name = "Fed", role = "input" }
        records.amounts.bad = { name = "Bad", role = "defect" }"""
    )
    api.book(press, start="2026-05-27T08:00", end="2026-05-27T16:00", amounts={"fed": 400, "bad": 20})
    for start, minutes, reason in (
        ("10:00", 45, "breakdown"),
        ("16:00", 15, "setup"),
        ("12:00", 15, "planned"),
    ) * 2:
        api.post(
            f"/machines/{press.path}/downtime", start=f"2026-05-27T{start}", minutes=minutes, reason=reason
        )
    (machine,) = api.get("/report")["machines"]
    factors = [machine["effectiveness"][name] for name in ("availability", "performance", "quality", "oee")]
    assert factors == pytest.approx([0.875, 0.9524, 0.95, 0.7917], abs=5e-5)
    assert machine["stopped_minutes"] == {"breakdown": 45, "setup": 15, "planned": 15}


def test_another_cooperative_reaches_nothing(site, api, grader):
    rosa = api.member("Rosa")
    lot = api.post("/lots", member_id=rosa, product="Maíz")["code"]
    api.book(grader, member_id=rosa, lot=lot, minutes=5)
    other = site.add_coop("other")
    theirs, outsider = site.add(coop=other), type(api)(site.api(coop=other))
    for path in ("/batches/1", "/batches/1/history", f"/members/{rosa}/statement", f"/lots/{lot}/trace"):
        outsider("GET", path, 404)
    outsider.book(grader, 404, minutes=5)
    outsider.book(theirs, 404, member_id=rosa, minutes=5)
    outsider.book(theirs, 404, lot=lot, minutes=5)
    assert [outsider.get(path) for path in ("/batches", "/members", "/lots")] == [[], [], []]


def test_only_an_admin_changes_fees(site, api, grader):
    type(api)(site.api("operator"))("PUT", f"/machines/{grader.path}/fee", 403, json={"rate": 1, "per": "kg"})


def test_the_whole_log_works_from_the_command_line(site, grader, tmp_path):
    site.command("member", "add", "tinta", "Rosa Quispe", "--code", "007")
    with pytest.raises(InputError, match="already a member"):
        site.command("member", "add", "tinta", "ROSA  QUISPE")
    site.command("trade", "fee", grader.path, "2,5", "--per", "arroba")
    lot = site.command("lot", "add", "tinta", "7", "Maíz", "--place", "Pampa")["code"]
    site.printed(
        "batch",
        "add",
        grader.path,
        "maize=23",
        "first=9",
        "--member",
        "rosa quispe",
        "--lot",
        lot,
        "--minutes",
        6,
    )
    batch = site.command("batch", "correct", "tinta", 1, "maize=3@", "first=", "--reason", "Weighed again")
    assert (batch["amounts"], batch["lot"], batch["fee"]) == ({"maize": "34.5"}, lot, "7.50")
    site.command("batch", "start", grader.path, "--member", "007")
    assert site.command("batch", "finish", "tinta", 2, "maize=11.5", "--minutes", 2)["fee"] == "2.50"
    assert "Weighed again" in site.printed("batch", "history", "tinta", 1)
    assert "10.00 PEN" in site.printed("member", "statement", "tinta", "007")
    assert "345 kg/h" in site.printed("report", "tinta")
    site.command("export", "tinta", "season", tmp_path / "season.csv")
    assert "Rosa Quispe,Maize grader,2,0.13,46.00," in (tmp_path / "season.csv").read_text("utf-8-sig")


def test_a_command_does_not_pass_over_a_machine_or_a_unit(site, grader, tmp_path):
    other = site.add("peanut-peeler")
    for rig in (grader, other):
        site.command("batch", "add", rig.path, "--minutes", 6, "--start", "2026-05-20", "--by", "Ana")
        stop = ("--start", "2026-05-20T09:00", "--minutes", 5, "--reason", "jam")
        site.command("downtime", "add", rig.path, *stop)
    for name in ("season", "machines", "downtime"):
        site.command("export", other.path, name, tmp_path / f"{name}.csv", "--season", 2026)
        [_, row] = (tmp_path / f"{name}.csv").read_text("utf-8-sig").splitlines()
        assert "Peanut" in row
    assert site.command("batch", "history", "tinta", 1)[0]["author"] == "Ana"
    site.command("downtime", "remove", "tinta", 1)
    assert [stop["machine"] for stop in site.command("downtime", "list", "tinta", "--season", 2026)] == [
        other.path
    ]
    with pytest.raises(InputError, match="no cooperative"):
        site.command("report", grader.path)
    with pytest.raises(InputError, match="plain number"):
        site.command("trade", "set", "tinta", "--quintal-kg", "100 lb")
