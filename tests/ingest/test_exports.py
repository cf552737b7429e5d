import pytest

from minga.errors import InputError
from minga_core.exports import write_export
from tests.ingest.test_frames import frame
from tests.site import START_MS

FRAMES = [frame(seq, [994] * 60, t0=START_MS + 60_000 * seq) for seq in range(3)]


@pytest.fixture
def stick(tmp_path, grader):
    path = tmp_path / "spool.minga"
    write_export(path, [("tinta/peeler", FRAMES[0]), *((grader.path, each) for each in FRAMES)])
    return path


def test_readings_from_a_stick_count_once_when_the_agent_sends_them_later(site, grader, stick):
    assert site.command("import", grader.path, stick, "--preview")["readings"] == 180
    assert grader.status().readings == 0
    first, again = (site.command("import", grader.path, stick) for _ in range(2))
    before = grader.comparable()
    for each in FRAMES:
        site.deliver(grader.topics.frame, each)
    assert (first["readings"], again["readings"], len(site.replies)) == (180, 0, 3)
    assert (grader.comparable(), before["run_hours"] * 3600) == (before, pytest.approx(179))
    assert "tinta/peeler" in first["problems"][0]


def test_a_stick_pulled_out_too_soon_gives_its_whole_frames_and_says_so(site, grader, stick):
    stick.write_bytes(stick.read_bytes()[:-100])
    with pytest.raises(InputError, match=r"cut short.*120"):
        site.command("import", grader.path, stick)
    assert grader.status().readings == 120


def test_an_export_of_other_machines_is_refused_by_naming_them(site, stick):
    with pytest.raises(InputError, match="only of: tinta/m1, tinta/peeler"):
        site.command("import", site.add().path, stick)
