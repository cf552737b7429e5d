import re
from dataclasses import replace

from playwright.sync_api import expect

from minga.fleet.cooperatives import save_cooperative
from minga.web.page import SESSION
from tests.browser import serving
from tests.maintenance.workshop import Workshop
from tests.web.pages import Pages, words


def test_a_mechanic_acknowledges_an_alert_and_replaces_the_belt(site, phone):
    grader, pages = Workshop(site, model="maize-grader"), Pages(site)
    grader.rig.send(1200, rpm=994)
    grader.rig.send(900, rpm=880)
    site.now_ms = grader.rig.next_ms
    with site.database.write() as connection:
        save_cooperative(connection, replace(site.coop, language="es"))
    page, session = phone.page, pages.session(pages.user("julio", "technician"))

    with serving(pages.app) as url:
        phone.context.add_cookies([{"name": SESSION, "value": session, "url": url}])
        page.goto(f"{url}/alerts")
        phone.tap(grader.get("alerts", language="es")[0]["title"])
        phone.fill("Nota", "Voy con una A46")
        phone.tap("Ya la vi")
        phone.tap("Máquina")
        page.get_by_role("main").get_by_role("link", name="Mantenimiento").click()
        phone.tap("Cambiar: Correa")
        expect(page.get_by_text("A46")).to_be_visible()
        page.get_by_label("Había fallado").check()
        phone.fill("Costo (PEN)", "23,50")
        assert phone.problems() == []
        phone.tap("Guardar el cambio")
        expect(page.get_by_text("Una pieza nueva puede cambiar")).to_be_visible()
        assert phone.problems() == []
        phone.tap("Sí, reaprender")
        page.get_by_role("link", name=re.compile("^Correa")).click()
        expect(page.get_by_text("Trabajó 35 min")).to_be_visible()

    (alert,) = grader.get("alerts")
    assert (alert["rule"], alert["state"], alert["acknowledged_by"]) == ("belt-slip", "resolved", "Julio")
    assert [(each["kind"], each["by"], each["failed"], each["cost"]) for each in grader.log()] == [
        ("relearn", "Julio", None, None),
        ("replacement", "Julio", True, "23.50"),
    ]
    assert grader.rig.part("belt").run_hours == 0


def test_a_form_keeps_its_input_after_a_mistake_and_books_once_when_resent(site, press):
    press.run(11)
    operator, path = Pages(site).visitor("operator"), "/machines/tinta/m1/maintenance"
    assert "Oil 110 % of its interval has passed. Due now" in operator.read("/maintenance")

    refused = operator.submit(f"{path}/record", task=["oil", "gauge"], note="SAE 30", when="2027-01-01T08:00")
    assert "in the future" in words(refused) and "SAE 30" in words(refused)
    assert re.findall(r'value="(\w+)" checked', refused.text) == ["oil", "gauge"]
    proof = re.search(r'name="_csrf" value="(.*?)"', refused.text)[1]
    for _ in range(2):
        operator.submit(f"{path}/record", _csrf=proof, task=["oil", "gauge"], when="28/05/2026")
    assert [each["tasks"] for each in press.log()] == [["oil", "gauge"]]

    ticked = words(operator.submit(f"{path}/checklist", task="wash", fleet="1"))
    assert "Nothing is due" in ticked and "Done Wash Operator, 20:00" in ticked


def test_a_technician_plans_spares_voids_a_record_and_makes_a_calendar_link(site, press):
    technician = Pages(site).visitor("technician")
    technician.submit("/machines/tinta/m1/maintenance/parts/blades/used", hours="60")
    assert "Total in PEN 30.30 PEN" in technician.read("/maintenance/spares?hours-m1=50")
    voided = technician.submit(f"/maintenance/work/{press.log()[0]['id']}/void", reason="They were new")
    assert "They were new" in words(voided)
    assert "Total in PEN" not in technician.read("/maintenance/spares?hours-m1=50")
    assert "Write a number" in words(technician.get("/maintenance/spares?hours-m1=many"))
    assert "K-20" in technician.get("/maintenance/spares?format=csv").text

    link = re.search(r"http://\S+\.ics", words(technician.submit("/maintenance/calendar", name="Mine")))[0]
    assert technician.get(link).text.startswith("BEGIN:VCALENDAR")
    technician.submit("/maintenance/calendar/1/revoke")
    assert technician.get(link).status_code == 404
