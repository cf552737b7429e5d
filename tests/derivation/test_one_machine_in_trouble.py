"""A machine whose design, state or readings are damaged says so, and spoils nothing of the others."""

import pytest
from sqlalchemy import update

from minga.store.schema.accounts import machines
from minga.store.schema.derived import derived_settings, states
from minga.store.schema.readings import chunks
from tests.derivation.test_store_first import acknowledged
from tests.site import START_MS, columns
from tests.web.pages import Pages

PAGES = ("/", "/alerts", "/maintenance", "/maintenance/spares", "/production", "/settings/machines")
ROUTES = ("machines", "alerts", "maintenance", "maintenance/spares", "maintenance/work")


@pytest.fixture
def rigs(site):
    """Two machines that have each run for an hour and jammed."""
    both = site.add(), site.add()
    for rig in both:
        rig.send(3600, current_a=4.4, rpm=994)
        rig.send(10, current_a=36, rpm=0)
    return both


def damage(rig, table, **values):
    key = table.c.id if table is machines else table.c.machine_id
    with rig.site.database.write() as connection:
        connection.execute(update(table).where(key == rig.installed.id).values(**values))


def lists_still_work(site, troubled, other):
    api, visitor = site.api(), Pages(site).visitor()
    for path in (*PAGES, f"/machines/{troubled.path}", f"/settings/machines/{troubled.path}"):
        visitor.read(path)
    assert [api.get(f"/api/v1/{route}").status_code for route in ROUTES] == [200] * len(ROUTES)
    assert len(site.command("machine", "list")) == 2
    assert (other.alerts(), other.status().analysis_error) == ([("stall", "motor", "open")], None)
    return visitor


@pytest.mark.parametrize("an_earlier_one_loads", [True, False])
def test_a_design_that_does_not_load(site, rigs, an_earlier_one_loads):
    troubled, _ = rigs
    site.command("maintenance", "record", troubled.path, "--note", "Swept")
    for table in (machines,) if an_earlier_one_loads else (machines, derived_settings):
        damage(troubled, table, model_text="[motor")
    acknowledged(troubled, columns(troubled.next_ms, 5, current_a=0, rpm=0))
    visitor = lists_still_work(site, *rigs)
    assert "cannot be analysed" in visitor.read(f"/machines/{troubled.path}")
    assert "Not being analysed, so their figures and alerts are out of date:" in visitor.read("/maintenance")
    assert troubled.status().recalculating is None
    site.command("machine", "set", troubled.path, "--model", "maize-grader")
    assert (troubled.status().readings, troubled.status().analysis_error) == (3615, None)


@pytest.mark.parametrize("mend", ["a reading", "rebuild"])
def test_a_damaged_state(site, rigs, mend):
    troubled, other = rigs
    damage(troubled, states, state=b'{"readings": 36')
    lists_still_work(site, *rigs)
    assert "its totals are damaged" in troubled.status().analysis_error
    if mend == "rebuild":
        assert site.command("rebuild", troubled.path)[0]["readings"] == 3610
    for rig in rigs if mend == "a reading" else ():
        acknowledged(rig, columns(rig.next_ms, 5, current_a=0, rpm=0))
    assert troubled.comparable() == other.comparable()


def test_a_damaged_chunk_is_named_and_new_readings_are_still_analysed(site, rigs):
    troubled, _ = rigs
    with site.database.write() as connection:
        first = update(chunks).where(
            chunks.c.machine_id == troubled.installed.id, chunks.c.start_ms == START_MS
        )
        connection.execute(first.values(data=b"damaged"))
    acknowledged(troubled, columns(START_MS + 500, rpm=[990]))
    acknowledged(troubled, columns(troubled.next_ms, 5, current_a=0, rpm=0))
    lists_still_work(site, *rigs)
    where = "from 2026-05-28 14:00 to 2026-05-28 14:59 UTC are damaged"
    assert (troubled.status().readings, where in troubled.status().analysis_error) == (3615, True)
    assert where in site.api().get(f"/api/v1/machines/{troubled.path}/series").json()["detail"]
