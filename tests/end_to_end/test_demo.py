import re
import subprocess
from contextlib import closing
from itertools import takewhile

import httpx
import pytest

from minga.clock import now_ms
from minga.fleet.machines import list_machines
from minga.integrations.influx.status import backlog
from minga.store import chunks, influx_cursors
from minga.store.database import Database
from tests.influx.points import SECRETS, count_differing, fed_points, stored_points
from tests.service import eventually, start


def test_the_demo_has_history_live_agents_and_a_link_that_signs_in(site, grader):
    demo = start(
        "minga", "demo", "--port", 0, "--mqtt-port", 0, "--data", site.folder, stdout=subprocess.PIPE
    )
    try:
        said = "".join(takewhile(lambda line: "Ctrl+C" not in line, demo.stdout))
        link, token = re.search(r"http://\S+", said)[0], re.search(r"minga_\S+", said)[0]
        with httpx.Client(base_url=httpx.URL(link).join("/"), trust_env=False, follow_redirects=True) as http:

            def fleet():
                answer = http.get("/api/v1/machines", headers={"Authorization": f"Bearer {token}"})
                return {machine["model"]: machine for machine in answer.json()}

            before = fleet()
            assert len(before) == 5
            assert all(machine["run_hours"] > 10 for machine in before.values())
            assert "belt-slip" in [alert["rule"] for alert in before["maize-grader"]["alerts"]]
            eventually(
                lambda: "belt-broken" in [alert["rule"] for alert in fleet()["peanut-peeler"]["alerts"]], 90
            )
            assert all(machine["readings"] > before[model]["readings"] for model, machine in fleet().items())
            page = http.get(link)
            assert page.status_code == 200
            assert "clasificadora" in page.text and "simulad" in page.text
    finally:
        demo.terminate()
        demo.communicate(timeout=40)
    assert demo.returncode == 0
    assert [coop["coop"] for coop in site.command("coop", "list")] == ["tinta"]


@pytest.mark.long
@pytest.mark.timeout(400)
def test_every_reading_of_the_demo_reaches_influxdb(tmp_path, bucket):
    arguments = "--port", 0, "--mqtt-port", 0, "--data", tmp_path, "--influx", bucket.url
    demo = start("minga", "demo", *arguments, environment=SECRETS, stdout=subprocess.PIPE)
    try:
        assert any("Ctrl+C" in line for line in demo.stdout)
        live_ms = now_ms() + 10_000
        with closing(Database(tmp_path / "demo")) as database:

            def ask(question, *given):
                with database.read() as connection:
                    return question(connection, *given)

            machines = ask(list_machines)
            assert len(machines) == 5
            for machine in machines:
                eventually(lambda key=machine.id: ask(chunks.extent_of, key).end_ms > live_ms)
                stored = ask(stored_points, machine)
                last_ms = max(stored)
                eventually(lambda key=machine.id, ms=last_ms: ask(influx_cursors.of, key).fed_ms >= ms, 200)
                # The agents go on, so InfluxDB may by now have later readings too.
                fed = {at_ms: it for at_ms, it in fed_points(bucket, machine).items() if at_ms <= last_ms}
                print(machine.path, len(stored), "readings,", sum(map(len, stored.values())), "values")
                assert len(fed) == len(stored) > 5000
                assert count_differing(stored, fed) == 0
            assert ask(backlog).set_aside == 0
    finally:
        demo.terminate()
        demo.communicate(timeout=40)
    assert demo.returncode == 0
