"""Where a problem with the data is shown, and who is told."""

import pytest

from tests.notifications.conftest import Post
from tests.site import START_MS
from tests.web.pages import Pages

MINUTES = range(0, 3600, 60)


@pytest.fixture
def in_milliamps(mill):
    mill.publishes("current_a", [(at, 7010) for at in MINUTES])
    return mill


def test_the_status_gives_the_remedy_in_the_readers_language(site, in_milliamps):
    status = site.api().get(f"/api/v1/machines/{in_milliamps.path}", params={"language": "es"}).json()
    (problem,) = status["data_problems"]
    assert (problem["kind"], problem["signal"], problem["blinds"]) == ("wrong-unit", "current_a", True)
    assert problem["since"] == "2026-05-28T14:00:00Z"
    assert "Parecen mA y no A" in problem["text"]
    assert "Indique la unidad" in problem["text"]


def test_a_machine_that_cannot_be_judged_never_looks_well(site, in_milliamps):
    visitor = Pages(site).visitor()
    for path in ("/", f"/machines/{in_milliamps.path}", f"/machines/{in_milliamps.path}/parts"):
        page = visitor.read(path)
        assert ("Cannot be judged" in page, "look like mA" in page, "No alerts" in page) == (
            True,
            True,
            False,
        )
    assert "look like mA" in site.printed("status", in_milliamps.path)


def test_a_machine_that_no_rule_can_see_does_not_look_well_either(site, mill):
    mill.publishes("temperature_c", [(at, 20) for at in MINUTES])
    page = Pages(site).visitor().read("/")
    assert ("Not watched" in page, "No alerts" in page) == (True, False)


def test_charts_keep_the_raw_value_and_show_that_it_was_set_aside(site, mill):
    mill.publishes("power_w", [(at, 65_535 if at == 1800 else 1200) for at in MINUTES])
    history = site.api().get(f"/api/v1/machines/{mill.path}/series").json()
    assert max(history["signals"]["power_w"]["high"]) == 65_535
    at = "2026-05-28T14:30:00Z"
    assert history["set_aside"] == [
        {"signal": "power_w", "reason": "impossible", "start": at, "end": at, "count": 1}
    ]
    page = Pages(site).visitor().get(f"/machines/{mill.path}/signals").text
    assert ('<rect class="aside"' in page, "count in no total: 1" in page) == (True, True)


def test_a_lasting_problem_tells_a_technician_once_and_ends_when_mended(site, mill):
    post = Post(site)
    inbox = post.add("Taller")
    for day in range(3):
        for hour in range(4):
            site.now_ms = START_MS + (24 * day + hour) * 3_600_000
            post.live(mill.rig, 3600, every=60, current_a=7010)
            post.tick(1)
            assert len(inbox) == (day + hour > 0)
        post.live(mill.rig, 600, every=60, current_a=0)
    assert "wrong unit" in inbox[0]
    post.live(mill.rig, 600, every=60, current_a=7)
    assert (mill.rig.alerts(), len(inbox)) == ([("data-problem", "machine", "resolved")], 1)


def test_a_glitch_tells_nobody(site, mill):
    post = Post(site)
    inbox = post.add("Taller")
    for _ in range(5):
        post.live(mill.rig, every=60, seconds=None, current_a=[7] * 59 + [655.35])
    assert (inbox, mill.problems) == ([], [("error-code", "current_a")])


@pytest.mark.parametrize(("every_s", "count"), [(600, 20), (30, 260)])
def test_a_sender_whose_messages_are_all_refused_is_not_well_and_is_told_once(site, mill, every_s, count):
    post = Post(site)
    inbox = post.add("Taller")
    mill.rig.publish({"current_a": 0})
    for _ in range(count):
        site.now_ms += every_s * 1000
        mill.rig.publish(b"7,0;1200")
    post.tick()
    post.tick(1)
    assert [problem.kind for problem in mill.rig.status().data_problems] == ["refused-messages"]
    assert (mill.rig.alerts(), len(inbox)) == ([("refused-messages", "machine", "open")], 1)
    site.now_ms += 300_000
    mill.rig.publish({"current_a": 0})
    assert (mill.rig.status().data_problems, mill.rig.alerts()[0][2]) == ([], "resolved")
