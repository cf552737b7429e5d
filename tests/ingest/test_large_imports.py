"""Files of many blocks, in any order. The work is counted in readings analysed, and not timed."""

import random
from pathlib import Path
from types import SimpleNamespace

import pytest

from minga.errors import InputError
from minga.ingest.files import sorting, storing, tables
from minga_core.exports import write_export
from minga_core.wire import Frame, encode_frame
from tests.site import START_MS, START_S, columns

FULL = Path("/dev/full")
ROWS = 24_000
LINES = [f"{START_S - ROWS + n},{994 if n % 5000 < 4000 else 0},{n // 50}\n" for n in range(ROWS)]


@pytest.fixture(autouse=True)
def small_pages(monkeypatch):
    monkeypatch.setattr(sorting, "_PAGE_ROWS", 1800)


@pytest.fixture
def load(site, tmp_path):
    def load(machine, lines, *flags, header="time,rpm,cycles\n"):
        (path := tmp_path / "log.csv").write_text(header + "".join(lines))
        return site.command("import", machine.path, path, *flags)

    return load


def recorded_directly(site):
    machine = site.add()
    rpm, cycles = zip(*(map(float, line.split(",")[1:]) for line in LINES), strict=True)
    machine.record(columns(START_MS - 1000 * ROWS, rpm=rpm, cycles=cycles))
    return machine.comparable()


ORDERS = {
    "oldest first": LINES,
    "newest first": LINES[::-1],
    "shuffled, with repeats": random.Random(1).sample(LINES + LINES[::7], k=ROWS + len(LINES[::7])),
}


@pytest.mark.parametrize("order", ORDERS)
def test_each_row_is_analysed_once_whatever_the_files_order(site, grader, load, analysed, order):
    added = [load(grader, ORDERS[order], *flags)["readings"] for flags in (["--preview"], [], [])]
    assert (added, sum(analysed)) == ([ROWS, ROWS, 0], ROWS)
    assert grader.comparable() == recorded_directly(site)


@pytest.mark.parametrize("stored", [slice(16_000, None), slice(0, None, 3)], ids=["later", "between"])
def test_a_file_older_than_what_is_stored_has_that_analysed_again_only_a_few_times(
    site, grader, load, analysed, stored
):
    load(grader, LINES[stored])
    analysed.clear()
    assert load(grader, LINES)["readings"] == 16_000
    assert sum(analysed) < 2 * ROWS
    assert grader.comparable() == recorded_directly(site)


def test_the_write_lock_is_left_free_for_half_as_long_as_it_was_held(grader, load, monkeypatch):
    pauses, filed, file = [], [], storing.file_readings
    monkeypatch.setattr(storing, "file_readings", lambda *given: filed.append(len(given[2])) or file(*given))
    clock = SimpleNamespace(monotonic=lambda: sum(filed) / 18_000 + sum(pauses), sleep=pauses.append)
    monkeypatch.setattr(storing, "time", clock)
    load(grader, LINES[:5400])
    assert pauses == pytest.approx([0, 0.05, 0.05])


@pytest.mark.skipif(not FULL.exists(), reason="it needs /dev/full")
def test_a_full_disk_while_sorting_is_told_plainly(grader, load, monkeypatch):
    monkeypatch.setattr(storing, "TemporaryFile", lambda dir: Path.open(FULL, "r+b"))
    with pytest.raises(InputError, match=r"cannot be sorted in .*No space left"):
        load(grader, LINES[::-1])


def test_a_table_gives_a_machine_no_more_than_256_signals(grader, load):
    header = "time," + "".join(f"s{n:03}," for n in range(300)) + "rpm\n"
    result = load(grader, [f"{START_S + n}" + ",1" * 301 + "\n" for n in range(2)], header=header)
    assert (len(grader.status().signals), "rpm" in result["signals"], result["skipped"]) == (256, True, 90)
    assert result["problems"] == [
        "a machine can have 256 signals, so further ones were left out, such as s255"
    ]


def test_an_export_whose_frames_all_have_new_signals_is_cut_to_256_before_it_is_merged(
    site, grader, tmp_path, monkeypatch
):
    widths, merge = [], tables.merge
    monkeypatch.setattr(
        tables,
        "merge",
        lambda parts: widths.append(len({s for p in parts for s in p.columns})) or merge(parts),
    )
    names = [tuple(f"s{seq}_{n}" for n in range(100)) for seq in range(10)]
    frames = [Frame("s", seq, START_MS + seq, bytes(4), each, bytes(800)) for seq, each in enumerate(names)]
    write_export(path := tmp_path / "a.minga", [(grader.path, encode_frame(frame)) for frame in frames])
    result = site.command("import", grader.path, path)
    assert (widths, len(grader.status().signals), result["skipped"]) == ([256], 256, 744)
