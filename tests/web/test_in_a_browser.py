import re
import tomllib

import pytest
from playwright.sync_api import expect

from minga.web.page import SESSION
from tests.browser import Phone, serving
from tests.service import Device, Server
from tests.web.pages import PASSWORD
from tests.web.world import PAGES


@pytest.fixture
def url(pages, examples):
    with serving(pages.app) as address:
        yield address


def sign_in(phone, pages, url):
    secret = pages.session(pages.user("admin", owner=True, password=PASSWORD))
    phone.context.add_cookies([{"name": SESSION, "value": secret, "url": url}])


def test_every_page_suits_a_small_phone(phone, pages, examples, url):
    phone.page.goto(f"{url}/sign-in")
    found = {"/sign-in": phone.problems()}
    sign_in(phone, pages, url)
    for address in (route.address(examples) for route in PAGES):
        if "text/html" in phone.context.request.get(url + address).headers["content-type"]:
            phone.page.goto(url + address)
            phone.page.evaluate("document.querySelectorAll('main details').forEach(each => each.open = true)")
            found[address] = phone.problems()
    assert {address: problems for address, problems in found.items() if problems} == {}


def test_the_checks_notice_a_bad_page(phone, url):
    phone.page.goto(f"{url}/sign-in")
    phone.page.evaluate("""() => {
        document.querySelector("main").innerHTML = '<input><svg width="500"></svg>';
        console.error("broken");
    }""")
    assert [problem.split()[0] for problem in phone.problems()] == ["broken", "scrolls", "label:"]


def test_the_fleet_follows_the_machines_and_says_when_it_cannot(phone, pages, url):
    grader = pages.site.add("maize-grader")
    grader.next_ms = pages.site.now_ms - 20_000
    sign_in(phone, pages, url)
    phone.page.clock.install()
    phone.page.goto(url)
    card = phone.page.locator("article", has_text="Clasificadora de maíz")
    expect(card).to_contain_text("Aún sin lecturas")

    grader.send(20, rpm=994, current_a=4.5)
    phone.page.clock.fast_forward(5000)
    expect(card).to_contain_text("994 rpm")

    phone.context.set_offline(True)
    phone.page.clock.fast_forward(5000)
    expect(phone.page.get_by_text("Sin conexión con el servidor")).to_be_visible(timeout=10_000)


def test_signing_in_and_adding_a_machine_need_no_javascript(chromium, pages, url):
    pages.user("ana", password=PASSWORD)
    with Phone(chromium, java_script_enabled=False) as phone:
        phone.page.goto(f"{url}/settings/machines/new")
        phone.fill("Usuario", "Ana ")
        phone.fill("Contraseña", PASSWORD)
        phone.tap("Ingresar")
        phone.page.get_by_label("Otra, con un archivo").check()
        phone.page.get_by_text("Archivo de máquina", exact=True).click()
        phone.fill("O pegue su texto", 'name = "Molino"\n[motor]\npower = "0,5 hp"')
        phone.tap("Continuar")
        expect(phone.page.get_by_text("minga/tinta/molino/telemetry")).to_be_visible()


def test_first_run_goes_from_an_empty_service_to_a_reading(phone, tmp_path):
    page = phone.page
    with Server(tmp_path / "data") as server:
        page.goto(server.url)
        assert phone.problems() == []
        phone.fill("Su nombre", "Ana")
        phone.fill("Usuario", "ana")
        phone.fill("Contraseña", PASSWORD)
        phone.tap("Crear mi cuenta")

        phone.fill("Nombre de la cooperativa", "Ñawi Tinta")
        page.get_by_label("País o zona horaria").select_option(label="Perú")
        phone.fill("Altitud", "alto")
        phone.tap("Continuar")
        expect(page.get_by_role("alert")).to_contain_text("Escriba un número")
        assert phone.problems() == []
        phone.fill("Altitud", "3.466 m")
        phone.tap("Continuar")

        page.get_by_label("Clasificadora de maíz").check()
        phone.tap("Continuar")
        expect(page.get_by_text("Esperando la primera lectura")).to_be_visible()
        with page.expect_download() as download:
            phone.tap("Descargar")
        (machine,) = tomllib.loads(download.value.path().read_text("utf-8"))["machine"]
        assert machine["id"] == "nawi-tinta/clasificadora-de-maiz"

        with Device(server.mqtt_port, machine["id"].replace("/", "."), machine["password"]) as device:
            device.publish(f"minga/{machine['id']}/telemetry", {"rpm": 994.3})
        page.get_by_role("link", name="Ver la máquina").click()
        expect(page.locator(".tile")).to_contain_text(re.compile(r"994\s+rpm"))
        phone.tap("Diseño")
        expect(page.get_by_text("Disponible a 3.466 m")).to_be_visible()
        assert phone.errors == []


def test_a_file_that_is_too_large_is_stopped_before_it_is_sent(phone, pages, url, tmp_path):
    sign_in(phone, pages, url)
    phone.page.goto(f"{url}/production/import")
    field, said = phone.page.get_by_label("Archivo", exact=True), []
    for size in (20_000_001, 10):
        (tmp_path / f"{size}.csv").write_bytes(bytes(size))
        field.set_input_files(tmp_path / f"{size}.csv")
        said.append(field.evaluate("field => field.validationMessage"))
    assert said == ["Es demasiado para un solo envío. El límite es de 20000 kB.", ""]
