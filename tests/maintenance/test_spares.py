import io

from openpyxl import load_workbook

from tests.maintenance.workshop import PRESS, Workshop

SPARES = "/api/v1/maintenance/spares"


def pieces(listed):
    return {spare["name"]: spare["quantity"] for spare in listed["spares"]}


def test_a_years_list_counts_every_change_of_each_set(press):
    listed = press.get(SPARES)  # 250 h: blades at 100 and 200 h, the seal on day 200, and 25 of 40 t
    assert pieces(listed) == {"Blades": 6, "Seal": 1}
    assert (listed["totals"], listed["unpriced"]) == ([{"amount": "60.60", "currency": "PEN"}], 1)


def test_the_life_already_used_brings_the_changes_forward(press):
    press.post("parts/blades/used", hours=60)
    press.post("parts/seal/used", fitted="2026-01-01")  # ends on 20 July and on 5 February
    assert pieces(press.get(SPARES)) == {"Blades": 9, "Seal": 2}
    assert pieces(press.get(SPARES, hours="m1=39", until="2026-07-19")) == {}
    assert pieces(press.get(SPARES, hours="m1=40", until="2026-07-20")) == {"Blades": 3, "Seal": 1}


def test_a_machine_that_will_stand_idle_needs_what_is_worn_out_or_ages(press):
    press.post("parts/blades/used", hours=130)
    assert pieces(press.get(SPARES, hours="m1=0")) == {"Blades": 3, "Seal": 1}


def test_the_measured_pace_of_wear_replaces_the_designs(site):
    press = Workshop(site, PRESS.replace('life.mass = "40 t"', "life.cycles = 1000"))
    assert press.get(SPARES)["machines"][0]["unestimated"] == ["Screen"]
    press.run(10, cycles=[*range(59), 100])  # 10 an hour: changes after 90 and 190 h
    assert (pieces(press.get(SPARES))["Screen"], press.get(SPARES)["machines"][0]["unestimated"]) == (2, [])


def test_one_spare_is_grouped_across_machines_and_currencies_stay_apart(site, press):
    site.add(text=PRESS.replace("PEN", "USD").replace("10.10", "3").replace("K-20", "k-20"))
    site.add(text=PRESS.replace("cost = 10.10", ""))
    listed = press.get(SPARES, hours=["m2=100", "tinta/m3=350,5"])
    blades = listed["spares"][0]
    assert (blades["spare"], blades["quantity"], blades["unpriced"]) == ("K-20", 18, 9)
    assert listed["totals"] == [{"amount": "60.60", "currency": "PEN"}, {"amount": "9.00", "currency": "USD"}]

    book = load_workbook(io.BytesIO(press.api.get("/api/v1/maintenance/exports/spares.xlsx").content))
    headings, first, *_ = book.active.values
    assert (headings[-2:], first[-4:]) == (("Cost (PEN)", "Cost (USD)"), (18, 6, 60.6, 18))


def test_a_machine_with_no_planned_hours_says_what_is_left_out(site):
    listed = Workshop(site, PRESS.replace("hours_per_year = 250", "")).get(SPARES)
    assert (pieces(listed), listed["machines"][0]["unestimated"]) == ({"Seal": 1}, ["Blades", "Screen"])


def test_the_crackers_year_follows_from_its_data_sheet(site):
    listed = Workshop(site, model="macadamia-cracker").get(SPARES, hours="m1=2300")
    # Two guides every 1,102 h; four plates at 2,000 t, or 2,222 h; the slider at 2,000 h.
    assert [(spare["needs"][0]["part"], spare["quantity"]) for spare in listed["spares"]] == [
        ("guides", 4),
        ("impact-plates", 4),
        ("slider", 1),
    ]


def test_an_impossible_season_is_refused(press):
    for query, cause in [
        ({"hours": "m9=10"}, "not one of: m1"),
        ({"hours": "900"}, "MACHINE=HOURS"),
        ({"hours": "m1=1.200"}, "MACHINE=HOURS"),
        ({"hours": "m1=-1"}, "from 0 to"),
        ({"hours": "m1=49", "until": "2026-05-29"}, "from 0 to 48"),
        ({"until": "2026-05-27"}, "between today"),
    ]:
        response = press.api.get(SPARES, params=query)
        assert (response.status_code, cause in response.text) == (422, True)
