"""What is shown of refused messages: in whose language, and for how long as a problem."""

from sqlalchemy import insert

from minga.clock import now_ms
from minga.store.schema.readings import rejects
from tests.ingest.devices import Fed, refusal_problems


def kinds(machine):
    return [(problem.kind, problem.blinds) for problem in refusal_problems(machine)]


def send(machine, payload, topic=None):
    machine.site.now_ms += 10_000
    machine.site.deliver(topic or machine.topics.telemetry, payload)


def test_a_reason_is_in_the_readers_language_wherever_it_is_shown(site, grader):
    site.now_ms = now_ms()  # the doctor looks at the last day
    grader.publish({"rpm": "fast", "current_a": -1e99})
    english = "rpm: 'fast' is not a number; current_a: -1e+99 is impossible"
    spanish = "rpm: 'fast' no es un número; current_a: -1e+99 es imposible"
    api, url = site.api(), f"/api/v1/machines/{grader.path}"
    for language, reason in (("en", english), ("es", spanish)):
        asked = {"language": language}
        assert api.get(f"{url}/rejects", params=asked).json()[0]["reason"] == reason
        assert site.command("rejects", grader.path, "--language", language)[0]["reason"] == reason
        assert reason in " ".join(site.printed("doctor", "--language", language).split())
        assert reason in refusal_problems(grader)[0].text(language)
    assert api.post(f"{url}/telemetry?language=es", content="").json()["detail"] == "el mensaje está vacío"


def test_an_agents_unreadable_frame_is_explained_in_spanish_too(site, grader):
    site.deliver(grader.topics.frame, b"{broken\n")
    assert site.command("rejects", grader.path, "--language", "es")[0]["reason"] == "la cabecera no es JSON"


def test_a_reason_that_was_stored_only_in_english_still_shows(site, grader):
    reason = 'a reading must be a JSON object, such as {"rpm": 994}'
    row = {"machine_id": grader.installed.id, "arrived_ms": 1, "topic": "t", "payload": b"", "refused": True}
    with site.database.write() as connection:
        connection.execute(insert(rejects), row | {"reason": reason})
    assert site.command("rejects", grader.path, "--language", "es")[0]["reason"] == reason
    assert reason in refusal_problems(grader)[0].text("es")


def test_refused_messages_are_a_problem_until_a_good_one_comes(site, grader):
    send(grader, {"rpm": 994})
    send(grader, b"rpm=994")
    assert kinds(grader) == [("refused-messages", False)]
    site.now_ms += 2 * 86_400_000
    assert kinds(grader) == []
    send(grader, b"rpm=994")
    send(grader, b"rpm=994")
    site.now_ms += 60 * 86_400_000
    assert kinds(grader) == [("refused-messages", True)]
    send(grader, {"rpm": 994})
    assert kinds(grader) == []


def test_one_devices_good_messages_do_not_hide_anothers_bad_ones(site):
    meter = Fed(site, "tasmota")
    scale = Fed(site, "json", machine=meter.machine)
    meter.send("SENSOR", b"{cut")
    scale.send("up", {"weight": 5}, after_s=10)
    assert kinds(meter.machine) == [("refused-messages", True)]
    meter.send("SENSOR", {"ENERGY": {"Current": 7}}, after_s=10)
    assert kinds(meter.machine) == []


def test_a_wrong_topic_stays_a_problem_while_it_goes_on_between_good_messages(site, grader):
    for _ in range(3):
        send(grader, {"weight_kg": 5}, f"minga/{grader.path}/weight")
        send(grader, {"rpm": 994})
    assert kinds(grader) == [("wrong-topic", False)]
    site.now_ms += 3_600_000
    assert kinds(grader) == []


def test_without_a_sender_a_wrong_topic_is_put_on_a_machine_only_where_that_is_plain(site):
    one, two = site.add(), site.add()
    send(one, {"rpm": 1}, "minga/tinta/m3/telemetry")
    assert (kinds(one), kinds(two)) == ([], [])
    send(one, {"rpm": 1}, "minga/tnta/m2/telemetry")
    assert (kinds(one), kinds(two)) == ([], [("wrong-topic", True)])
    site.add_coop("other")
    send(one, {"rpm": 1}, "minga/tnta/m1/telemetry")
    assert (kinds(one), len(site.command("rejects"))) == ([], 3)
