"""Deriving history again: in short steps, beside the old result, and only when it is needed."""

import math
from dataclasses import replace
from functools import cache

import pytest
from sqlalchemy import func, select

from minga.analysis.marks import Mark
from minga.analysis.readings import Readings, merge
from minga.derivation.analyser import Analyser
from minga.derivation.changes import add_mark, ask_for_rebuild, follow_settings
from minga.design.loader import ModelSource, load
from minga.fleet.history import runs_of
from minga.fleet.machines import save_machine
from minga.simulator import Onset, Simulator
from minga.store import cursors, derived, slices
from minga.store.chunks import AFTER_ALL, BEFORE_ALL
from minga.store.schema.derived import doses
from tests.derivation.test_store_first import acknowledged, send, stored_state
from tests.notifications.conftest import Post
from tests.service import eventually
from tests.site import START_MS, columns
from tests.web.pages import Pages

DAY_MS = 86_400_000
DAYS, SHIFT_S = 12, 4 * 3600  # more than a reader waits for
END_MS = START_MS + DAYS * DAY_MS
HEAVIER_DOSES = 'extends = "pea-sheller"\nmax_gap = "0.5 s"\n[doser]\ntarget = "600 g"'


@cache
def season():
    stall = Onset("stall", START_MS + DAY_MS + 3_600_000, START_MS + DAY_MS + 3_900_000, develops_s=0)
    simulator = Simulator(load(ModelSource("pea-sheller")), 3, faults=[stall], dropouts=False)
    shifts = [simulator.shift(START_MS + day * DAY_MS, SHIFT_S) for day in range(DAYS)]
    return merge([Readings(shift.times_ms, shift.signals) for shift in shifts])


def gap():
    return season()[2000:2600]


@pytest.fixture
def sheller(site):
    """With all of the season but for ten minutes of its first day."""
    site.now_ms = END_MS
    rig = site.add("pea-sheller")
    rig.record(merge([season()[:2000], season()[2600:]]))
    return rig


def result(rig):
    status = rig.comparable() | {"recalculating": None}
    with rig.site.database.read() as connection:
        key = rig.installed.id, BEFORE_ALL, AFTER_ALL
        made = derived.latest_doses(connection, *key, 10**6), slices.between(connection, *key)
        return status, runs_of(connection, rig.installed, limit=10**6), made


def from_scratch(site, readings, text=None):
    fresh = site.add("pea-sheller", text)
    fresh.record(readings)
    return result(fresh)


def one_step(rig):
    """By an analyser that knows nothing of the last one, as after a kill. False once nothing is left."""
    return bool(Analyser(rig.site.database).turn([rig.installed], math.inf).saved)


def redesign(rig, text):
    changed = replace(rig.installed, source=ModelSource("custom.toml", text))
    with rig.site.database.write() as connection:
        save_machine(connection, changed)
        follow_settings(connection, changed)


@pytest.mark.parametrize("change", ["late readings", "a new design"])
def test_readers_see_the_old_result_with_its_progress_until_the_new_one_is_whole(
    site, sheller, analysed, change
):
    old = result(sheller)
    if change == "late readings":
        acknowledged(sheller, gap())
        new = from_scratch(site, season())
    else:
        redesign(sheller, HEAVIER_DOSES)
        new = from_scratch(site, merge([season()[:2000], season()[2600:]]), HEAVIER_DOSES)
    assert old[0] != new[0] and old[1] != new[1] and old[2] != new[2]

    shares = []
    while (share := sheller.status().recalculating) is not None:
        assert result(sheller) == old
        shares.append(share)
        analysed.clear()
        one_step(sheller)
        assert sum(analysed) < 30_000
    assert len(shares) > 3 and shares == sorted(set(shares)) and 0 == shares[0] < shares[-1] < 1
    assert result(sheller) == new
    while one_step(sheller):
        assert result(sheller) == new
    with site.database.read() as connection:
        kept = connection.scalar(select(func.count()).where(doses.c.machine_id == sheller.installed.id))
    assert kept == len(new[2][0])


def test_new_readings_and_their_alert_do_not_wait_for_history_and_are_told_once(site, sheller):
    post = Post(site)
    site.now_ms = END_MS
    post.tick()
    inbox = post.add("mechanic")
    acknowledged(sheller, gap())
    one_step(sheller)
    jam = columns(END_MS, current_a=[4.6] * 60 + [36] * 10, rpm=[79.5] * 60 + [0] * 10)
    acknowledged(sheller, jam)
    status = sheller.status()
    assert status.recalculating is not None
    assert (status.readings, status.alerts[0].rule) == (len(season()) - 600 + 70, "stall")
    post.tick(minutes=2)
    told = list(inbox)
    assert len(told) == 1

    while one_step(sheller):
        post.tick(minutes=10)
    assert inbox == told
    assert result(sheller) == from_scratch(site, merge([season(), jam]))


def test_many_late_readings_cost_one_pass(site, sheller, analysed):
    for at_ms in range(START_MS + 500, START_MS + 40_500, 1000):
        send(sheller, {"time": at_ms, "temperature_c": 15})
    eventually(lambda: stored_state(sheller).readings == len(season()) - 600 + 40, 90)
    assert sum(analysed) == len(season()) - 600 + 40


def test_late_readings_behind_a_pass_do_not_keep_it_from_ending(site, sheller, analysed):
    late = [gap()[first : first + 60] for first in range(0, 600, 60)]
    for piece in late:
        acknowledged(sheller, piece)
        one_step(sheller)
    while one_step(sheller):
        pass
    assert sum(analysed) <= 2 * len(season())
    assert result(sheller) == from_scratch(site, season())


def test_a_design_that_changes_again_abandons_the_pass(site, sheller):
    old = result(sheller)
    redesign(sheller, HEAVIER_DOSES)
    for _ in range(3):
        one_step(sheller)
    redesign(sheller, 'extends = "pea-sheller"')
    site.command("rebuild", sheller.path)
    assert result(sheller)[1:] == old[1:]
    assert result(sheller)[0] | {"model": ""} == old[0] | {"model": ""}


def test_work_recorded_during_a_pass_shows_at_once_and_stays(site, sheller):
    part = sheller.installed.setup.parts[0].id
    with site.database.write() as connection:
        add_mark(connection, sheller.installed, Mark(START_MS + 3_600_000, "service", "anything"))
    one_step(sheller)
    with site.database.write() as connection:
        add_mark(connection, sheller.installed, Mark(END_MS, "fit", part))
    assert (sheller.status().recalculating is not None, sheller.part(part).run_hours) == (True, 0)
    while one_step(sheller):
        pass
    assert (sheller.status().recalculating, sheller.part(part).run_hours) == (None, 0)


def test_a_back_dated_repair_by_command_is_whole_when_the_command_ends(site, sheller):
    part, day = sheller.installed.setup.parts[0].id, "2026-05-29T08:00"
    before = sheller.part(part).run_hours
    site.command("maintenance", "replace", sheller.path, part, "--in-time", "--time", day)
    first_day = from_scratch(site, merge([season()[:2000], season()[2600:]]).between(0, START_MS + DAY_MS))
    assert sheller.status().recalculating is None
    assert sheller.part(part).run_hours == pytest.approx(before - first_day[0]["run_hours"])


def test_a_rebuild_that_was_stopped_goes_on_from_where_it_was(site, sheller, analysed):
    with site.database.write() as connection:
        ask_for_rebuild(connection, sheller.installed)
    for _ in range(3):
        one_step(sheller)
    assert site.command("rebuild") == [{"machine": sheller.path, "readings": len(season()) - 600}]
    assert sum(analysed) == len(season()) - 600


def test_pages_and_health_show_a_pass(site, sheller):
    api, visitor = site.api(), Pages(site).visitor()
    site.pipeline.analysis.stop()
    redesign(sheller, HEAVIER_DOSES)
    one_step(sheller)
    percent = int(100 * api.get(f"/api/v1/machines/{sheller.path}").json()["recalculating"])
    assert 0 < percent < 50
    for tab in "", "/parts", "/doses", "/signals", "/design", "/history", "/maintenance":
        assert f"being recalculated: {percent} % done" in visitor.get(f"/machines/{sheller.path}{tab}").text
    assert f"Recalculating: {percent} %" in visitor.get("/").text
    assert api.get("/healthz").json()["recalculating"] == 1


def test_only_settings_that_analysis_reads_derive_history_again(site, grader, analysed, tmp_path):
    grader.send(600, rpm=994)
    analysed.clear()
    (file := tmp_path / "renamed.toml").write_text('extends = "maize-grader"\nname = "La grande"')
    site.command("machine", "set", grader.path, "--model", file, "--name", "Another name")
    site.command("coop", "set", "tinta", "--timezone", "America/La_Paz", "--altitude-m", 800)
    assert (grader.status().recalculating, sum(analysed)) == (None, 0)
    site.command("coop", "set", "tinta", "--altitude-m", 3500)
    assert sum(analysed) == 600


def test_an_upgrade_derives_history_again_with_nobody_asking(site, sheller):
    old = result(sheller)
    with site.database.write() as connection:
        cursor = cursors.of(connection, sheller.installed.id)
        cursors.save(connection, [replace(cursor, fingerprint="of an earlier release")])
    site.start()

    def derived_again():
        with site.database.read() as connection:
            return cursors.of(connection, sheller.installed.id).fingerprint == cursor.fingerprint

    eventually(derived_again, 90)
    assert result(sheller) == old


def test_nothing_is_billed_from_a_result_that_is_out_of_date(site, sheller):
    api, visitor = site.api(), Pages(site).visitor()
    site.pipeline.analysis.stop()
    machine, hour = f"/api/v1/machines/{sheller.path}", {"start": START_MS, "end": START_MS + 3_600_000}
    later = {"start": START_MS + DAY_MS, "end": START_MS + DAY_MS + 600_000}
    acknowledged(sheller, gap())
    refused = api.post(f"{machine}/batches/claim", json={key: str(ms) for key, ms in hour.items()})
    assert (refused.status_code, "not up to date" in refused.json()["detail"]) == (503, True)
    typed = api.post(f"{machine}/batches", json={key: str(ms) for key, ms in later.items()}).json()
    assert "may change" in typed["doubts"][-1]
    assert api.get(f"{machine}/maintenance").json()["recalculating"] == 0
    for path in "/production", "/alerts", "/maintenance":
        assert "Being recalculated, so their earlier figures are shown: Pea sheller" in visitor.read(path)

    while one_step(sheller):
        pass
    assert (
        api.post(f"{machine}/batches/claim", json={key: str(ms) for key, ms in hour.items()}).status_code
        == 201
    )
    assert "may change" not in api.get(f"/api/v1/batches/{typed['number']}").text


def test_a_new_design_is_whole_when_its_command_ends_though_late_readings_were_waiting(site, sheller):
    acknowledged(sheller, gap())
    assert sheller.status().recalculating == 0
    site.command("machine", "set", sheller.path, "--model", "pea-sheller-prototype")
    assert (sheller.status().recalculating, sheller.status().model) == (None, "pea-sheller-prototype")
