import re

import pytest

from minga_edge.config import load_machines
from tests.web.pages import PASSWORD, words

MILL = 'name = "Molino de maíz"\r\n[motor]\r\npower = "0,5 hp"\r\n'
PLACE = {"name": "Tinta", "timezone": "America/Lima", "altitude_m": "3466", "language": "en"}


@pytest.fixture
def admin(pages):
    return pages.visitor()


def machines(site):
    return [(machine["machine"], machine["name"]) for machine in site.command("machine", "list")]


def test_a_mistake_is_shown_beside_its_field_with_the_input_kept(admin, site):
    response = admin.submit("/settings/cooperative", **PLACE | {"name": 'La "Unión"', "altitude_m": "9000"})
    assert response.status_code == 422
    assert re.search(r'id="altitude_m-help">.*?at most 6000.*?name="altitude_m"', response.text, re.S)
    assert 'value="La &#34;Unión&#34;"' in response.text and 'value="9000"' in response.text
    assert site.command("coop", "list")[0]["altitude_m"] == 0


def test_a_saved_change_is_announced_once(admin, site):
    assert "Saved." in words(admin.submit("/settings/cooperative", **PLACE))
    assert "Saved." not in admin.read("/settings/cooperative")
    assert site.command("coop", "list")[0]["altitude_m"] == 3466


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_machine_file_is_uploaded_as_editors_save_it(admin, site, encoding):
    admin.submit("/settings/machines/new", {"upload": ("molino.toml", MILL.encode(encoding))}, model="file")
    assert machines(site) == [("tinta/molino-de-maiz", "Molino de maíz")]


def test_a_faulty_upload_comes_back_as_text_with_its_mistake(admin, site):
    upload = {"upload": ("molino.toml", MILL.replace("power", "powr").encode())}
    shown = words(admin.submit("/settings/machines/new", upload, model="maize-grader"))
    assert 'molino.toml: motor.powr: "powr" is unknown' in shown and 'powr = "0,5 hp"' in shown
    picture = {"upload": ("foto.png", b"\x89PNG\r\n\x1a\n\0\0")}
    assert "foto.png is not a machine file" in words(admin.submit("/settings/machines/new", picture))
    assert machines(site) == []


def test_a_resent_form_adds_no_second_machine(admin, site):
    admin.submit("/settings/machines/new", model="maize-grader")
    assert "already a machine" in words(admin.submit("/settings/machines/new", model="maize-grader"))
    assert machines(site) == [("tinta/maize-grader", "Maize grader")]


def test_a_new_design_is_applied_to_past_readings(admin, grader):
    grader.send(61, current_a=4.5)
    text = 'extends = "maize-grader"\n[motor]\non_above_current = "5 A"\n'
    assert grader.status().run_hours == pytest.approx(1 / 60)
    assert "Saved." in words(
        admin.submit(f"/settings/machines/{grader.path}", model="maize-grader", text=text)
    )
    assert grader.status().run_hours == 0
    admin.submit(f"/settings/machines/{grader.path}", model="maize-grader", text=text)
    assert grader.status().model == "maize-grader"


def test_the_agents_file_is_ready_and_a_new_password_revokes_the_old(admin, pages, site, grader, tmp_path):
    connect = f"/settings/machines/{grader.path}/connect"
    pages.app.state.site.broker_url = "mqtt://0.0.0.0:1884"
    admin.submit(f"{connect}/password")
    (tmp_path / "readings.csv").write_text("time,rpm\n2026-05-28T14:00:00Z,994\n")
    text = admin.get(f"{connect}/agent.toml").text.replace('"readings.csv"', f"'{tmp_path}/readings.csv'")
    (tmp_path / "agent.toml").write_text(text)
    ((config, _),) = load_machines(tmp_path / "agent.toml")
    assert (str(config.broker), config.machine) == ("minga.test:1884", grader.path)

    def sent_with(password):
        path = f"/api/v1/machines/{grader.path}/telemetry"
        return site.api(None).post(path, json={"rpm": 1}, auth=(grader.topics.username, password)).status_code

    assert (sent_with(config.broker.password), sent_with(grader.password)) == (200, 401)
    assert config.broker.password in admin.read(connect)
    assert config.broker.password not in pages.visitor("technician").read(connect)


def test_a_reading_is_typed_with_a_decimal_comma(admin, grader):
    path = f"/settings/machines/{grader.path}/connect/reading"
    assert "at least one value" in words(admin.submit(path))
    admin.submit(path, current_a="4,5 A", rpm="994")
    assert {name: it.value for name, it in grader.status().signals.items()} == {"current_a": 4.5, "rpm": 994}


def test_a_token_is_shown_once_and_works_until_revoked(admin):
    secret = re.search(
        r"minga_\S{32}", words(admin.submit("/settings/tokens", name="Excel", role="operator"))
    )[0]
    listed = admin.get("/settings/tokens")
    assert secret not in listed.text
    bearer = {"Authorization": f"Bearer {secret}"}
    assert admin.get("/api/v1/machines", headers=bearer).status_code == 200
    admin.submit(re.search(r"/settings/tokens/\d+/revoke", listed.text)[0])
    assert admin.get("/api/v1/machines", headers=bearer).status_code == 401


def test_a_user_is_added_promoted_and_removed(admin, pages):
    admin.submit("/settings/users", name="Begoña", username="Begoña", password=PASSWORD, role="operator")
    visitor = pages.stranger()
    visitor.sign_in("begoña")
    assert visitor.get("/settings/machines").status_code == 403
    admin.submit("/settings/users/begoña/role", role="technician")
    assert visitor.get("/settings/machines").status_code == 200
    admin.submit("/settings/users/begoña/remove")
    assert not visitor.signed_in and visitor.sign_in("begoña").status_code == 422


def test_an_administrator_gives_a_forgetful_user_a_new_password(admin, pages):
    rosa = pages.visitor("operator", "rosa")
    admin.submit("/settings/users/rosa/password", password=PASSWORD)
    assert not rosa.signed_in and rosa.sign_in("rosa").status_code == 200


def test_the_last_administrator_stays(admin):
    for action in ("role", "remove"):
        assert "needs an administrator" in words(
            admin.submit(f"/settings/users/admin/{action}", role="member")
        )
    assert admin.get("/settings/users").status_code == 200


def test_an_administrator_cannot_take_over_an_account_that_reaches_further(admin, pages, site):
    pages.user("rosa", "admin", site.add_coop("other"))
    rosa = {"name": "Rosa", "username": "rosa", "password": PASSWORD, "role": "member"}
    assert "is taken" in words(admin.submit("/settings/users", **rosa))
    pages.user("rosa", "member")
    pages.user("ana", "operator", owner=True)
    for name in ("rosa", "ana", "admin"):
        assert admin.submit(f"/settings/users/{name}/password", password=PASSWORD).status_code == 403


def test_a_federations_administrator_brings_a_user_into_a_second_cooperative(admin, pages, site):
    other = site.add_coop("other")
    pages.user("admin", "admin", other)
    pages.user("rosa", "operator", other, PASSWORD)
    admin.submit("/settings/users", name="Rosa", username="rosa", password="not this one", role="technician")
    roles = {row["coop"]: row["role"] for row in site.command("user", "list") if row["username"] == "rosa"}
    assert roles == {"other": "operator", "tinta": "technician"}
    assert pages.stranger().sign_in("rosa").status_code == 200


def test_unknown_addresses_get_a_page_and_the_api_keeps_its_json(admin):
    assert "This page does not exist" in words(admin.get("/nowhere"))
    assert admin.submit("/settings/tokens/abc/revoke").status_code == 404
    assert admin.get("/api/v1/nowhere").json() == {"detail": "Not Found"}
