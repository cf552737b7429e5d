from minga.demo.history import record_history
from minga.demo.maintenance import book_maintenance
from minga.demo.story import load_story
from minga.maintenance.log import WorkFilter, work_log
from minga.maintenance.plan import plan_of


def test_the_demo_has_one_replaced_belt_and_a_cracker_that_is_kept_up_but_has_a_worn_part(site):
    story = load_story()
    machines = {each.id: site.add(each.model).installed for each in story.machines}
    cracker = next(each for each in story.machines if each.id == "quebradora")
    with site.database.write() as connection:
        for each in story.machines:
            book_maintenance(connection, machines[each.id], each, story.days, site.now_ms)
        record_history(connection, machines[cracker.id], cracker, story.days, site.now_ms)
        log = work_log(connection, list(machines.values()), WorkFilter(), "es")
        plan = plan_of(connection, machines[cracker.id], site.now_ms, "es")
    assert [entry.part for entry in log if entry.kind == "replacement"] == ["belt"]
    assert all("simulado" in entry.by for entry in log)
    assert [(item.id, item.state) for item in plan.pressing] == [("slider", "soon")]
