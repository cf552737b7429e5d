import time

import pytest

from tests.notifications.receivers import SECRET
from tests.service import Server, eventually
from tests.site import as_json, columns


@pytest.mark.long
def test_nothing_is_missed_with_destinations_down_and_the_service_killed(site, webhook, mailbox, tmp_path):
    jammed, broken, imported = (site.add() for _ in range(3))
    site.command("recipient", "add", "tinta", "Taller", "--url", webhook.url)
    site.command("recipient", "add", "tinta", "Oficina", "--url", mailbox.url, "--language", "es")
    server = Server(site.folder)
    server.http.headers["Authorization"] = f"Bearer {site.token()}"

    def failure(current_a):
        now_ms = round(time.time() * 1000)
        well = columns(now_ms - 80_000, 60, current_a=4.4, rpm=994)
        return as_json(well) + as_json(columns(now_ms - 20_000, 20, current_a=current_a, rpm=0))

    def report(machine, current_a):
        server.http.post(
            f"/api/v1/machines/{machine.path}/telemetry", json=failure(current_a)
        ).raise_for_status()

    def standing():
        return [(r["waiting"], bool(r["problem"])) for r in server.http.get("/api/v1/recipients").json()]

    with server:
        report(jammed, 36)
        eventually(lambda: standing() == [(1, True), (1, True)])
        webhook.start()
        report(broken, 4.0)
        eventually(lambda: standing() == [(0, False), (2, True)])
        server.kill()

        rows = (f"{row['time']},{row['current_a']},{row['rpm']}\n" for row in failure(36))
        (file := tmp_path / "readings.csv").write_text("time,current_a,rpm\n" + "".join(rows))
        site.command("import", imported.path, file)
        mailbox.start()
        server.start()
        eventually(lambda: mailbox.received and standing() == [(0, False), (0, False)])

    told = "".join(webhook.received)
    assert (told.count("jammed"), told.count("belt is broken")) == (2, 1)
    [mail] = mailbox.received
    assert mail.startswith("tinta: 3 alertas, 3 sin resolver")
    alerts = site.command("alert", "list", "tinta", "--language", "es")
    assert all(alert["title"] in mail for alert in alerts)
    log = server.log.read_text()
    assert ("Could not tell recipient 2 of tinta" in log, SECRET in log, "Traceback" in log) == (
        True,
        False,
        False,
    )
