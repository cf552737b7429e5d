from datetime import UTC, datetime

import pytest

from minga.clock import to_ms
from minga.fleet.link import rejects_of
from minga.ingest import intake
from tests.site import START_MS, START_S


def values(machine):
    return {signal: latest.value for signal, latest in machine.status().signals.items()}


def kept(machine):
    with machine.site.database.read() as connection:
        return rejects_of(connection, machine.installed, 1000)


@pytest.mark.parametrize(
    "time",
    [
        START_S,
        float(START_S),
        str(START_S),
        START_MS,
        START_MS * 1000,
        START_MS * 1_000_000,
        "2026-05-28T14:00:00Z",
        "2026-05-28T09:00:00-05:00",
        "2026-05-28 09:00:00",  # Lima
    ],
)
def test_every_way_of_writing_a_time_gives_the_same_instant(grader, time):
    grader.publish({"time": time, "rpm": 994})
    assert grader.status().last_seen == datetime(2026, 5, 28, 14, tzinfo=UTC)


def test_a_local_hour_that_comes_twice_is_told_apart_by_arrival(site):
    machine = site.add(coop=site.add_coop("madrid", "Europe/Madrid"))
    for hour in (0, 1):
        site.now_ms = to_ms(datetime(2026, 10, 25, hour, 30, 2, tzinfo=UTC))
        machine.publish({"time": "2026-10-25T02:30:00", "rpm": 994})
    status = machine.status()
    assert (status.readings, status.first_seen.hour, status.last_seen.hour) == (2, 0, 1)


def test_readings_with_no_time_are_dated_on_arrival_and_never_replace_each_other(site):
    sheller = site.add("pea-sheller")
    sheller.publish([{"dose_g": 250}, {"dose_g": 252}])
    sheller.publish({"dose_g": 254})
    assert (sheller.status().doses.count, to_ms(sheller.status().first_seen)) == (3, site.now_ms)


@pytest.mark.parametrize("time", ["1970-01-01T03:12:40", 0, 11_560, "2099-01-01T00:00:00Z"])
def test_a_wrong_clock_costs_no_reading_and_is_flagged(site, grader, time):
    grader.publish({"time": time, "current_a": 6.2})
    assert (to_ms(grader.status().last_seen), grader.status().rejected) == (site.now_ms, 0)
    assert "clock" in kept(grader)[0].reason


def test_an_undated_message_that_is_sent_twice_counts_once(site):
    sheller = site.add("pea-sheller")
    for seq in (41, 41, 42):
        sheller.publish({"boot": "b7", "seq": seq, "dose_g": 250})
    assert (sheller.status().doses.count, list(values(sheller))) == (2, ["dose_g"])


def test_a_retained_message_counts_only_if_it_has_a_time(grader):
    grader.publish({"rpm": 994}, retained=True)
    grader.publish({"time": START_S, "rpm": 990}, retained=True)
    assert (grader.status().readings, values(grader)) == (1, {"rpm": 990})


@pytest.mark.parametrize(
    "bad",
    [
        *(
            "nan",
            "NaN",
            "-nan",
            "inf",
            "-Infinity",
            "1e999",
            "1e300",
            "null",
            "true",
            "-25536",
            "[1]",
            "9" * 400,
        ),
        *('"unavailable"', '"abc"', '""', '"1,234"', '"\xff"'),
    ],
)
def test_one_bad_value_does_not_discard_the_good_one_beside_it(grader, bad):
    grader.publish(f'{{"rpm": {bad}, "cycles": 88}}'.encode("latin-1"))
    assert (values(grader), grader.status().rejected) == ({"cycles": 88}, 0)


def test_numbers_as_text_nested_objects_and_unknown_signals_are_kept(grader):
    message = {"Current_A": "5,7", "rpm": {"motor": 1740}, "Humedad": 61, "lid": True, "note": "nan or inf"}
    assert grader.publish(message).notes == []
    assert values(grader) == {"current_a": 5.7, "rpm.motor": 1740, "humedad": 61, "lid": 1}


def test_one_bad_reading_does_not_discard_the_rest_of_an_array(grader):
    outcome = grader.publish([{"time": "yesterday", "rpm": 1}, 7, {"time": START_S, "rpm": 994}])
    assert (outcome.accepted, values(grader)) == (1, {"rpm": 994})
    assert "yesterday" in kept(grader)[0].reason


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b"", "empty"),
        (b'{"rpm": 99', "not JSON"),
        (b"\xff\xfe\x00\x01", "not JSON"),
        (b"994", "JSON object"),
        (b"{}", "no number"),
        (b'{"rpm": "fast"}', "rpm: 'fast' is not a number"),
        (b'{"time": "28/05/2026", "rpm": 1}', "ISO 8601"),
        (b'{"time": "0001-01-01T00:00:00", "\\ud800": 1}', "signal name"),
        pytest.param(b"[" * 100_000, "nested too deeply", id="deep"),
    ],
)
def test_a_malformed_message_is_counted_and_kept_and_the_next_is_processed(grader, payload, reason):
    grader.publish(payload)
    grader.publish({"time": START_S, "rpm": 994})
    assert (grader.status().rejected, grader.status().readings) == (1, 1)
    (reject,) = kept(grader)
    assert reason in reject.reason
    assert reject.payload[:50] == payload.decode(errors="backslashreplace")[:50]


def test_only_the_latest_rejects_are_kept_but_all_are_counted(grader, monkeypatch):
    monkeypatch.setattr("minga.store.rejects.KEPT", 3)
    for number in range(5):
        grader.publish(b"bad %d" % number)
    assert (grader.status().rejected, [reject.payload for reject in kept(grader)]) == (
        5,
        ["bad 4", "bad 3", "bad 2"],
    )


def test_a_message_for_an_unknown_machine_is_kept_for_the_installer(site):
    site.deliver("minga/tinta/typo/telemetry", {"rpm": 994})
    assert [reject["topic"] for reject in site.command("rejects")] == ["minga/tinta/typo/telemetry"]


def test_a_fault_in_minga_itself_is_kept_and_stops_nothing(grader, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(intake, "check_table", lambda *_: 1 / 0)
        assert "ZeroDivisionError" in grader.publish({"rpm": 1}).refusal
    grader.publish({"rpm": 994})
    assert (grader.status().rejected, values(grader)) == (1, {"rpm": 994})
