import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from argon2 import PasswordHasher

from minga.accounts import users
from minga.accounts.passwords import matches
from minga.accounts.sessions import demo_link
from minga.clock import DAY_MS
from minga.web.page import SESSION
from tests.web.pages import PASSWORD, words


@pytest.fixture
def ana(pages):
    return pages.user("ana", password=PASSWORD)


def test_signing_in_leads_to_the_page_that_was_wanted(pages, ana):
    visitor = pages.stranger()
    wanted = visitor.get("/settings/users").url.params["next"]
    response = visitor.sign_in("ANA ", next=wanted)
    assert response.url.path == "/settings/users"
    assert "HttpOnly" in response.history[0].headers["set-cookie"]


@pytest.mark.parametrize("elsewhere", ["//example.test", "/\\example.test", "https://example.test", "/\t/x"])
def test_signing_in_never_leads_to_another_site(pages, ana, elsewhere):
    assert pages.stranger().sign_in("ana", next=elsewhere, follow=False).headers["location"] == "/"


def test_the_cookie_is_secure_over_https(pages, ana):
    response = pages.stranger(url="https://minga.test").sign_in("ana", follow=False)
    assert "Secure" in response.headers["set-cookie"]


def test_a_wrong_password_and_an_unknown_user_look_alike(pages, ana):
    wrong, unknown = pages.stranger().sign_in("ana", "not this one"), pages.stranger().sign_in("nobody")
    assert wrong.status_code == 422 and "El usuario o la contraseña no son correctos" in words(wrong)
    assert words(wrong) == words(unknown)
    assert 'value="ana"' in wrong.text and "not this one" not in wrong.text


def test_only_hashes_and_digests_are_stored(pages, ana):
    visitor = pages.stranger()
    visitor.sign_in(PASSWORD, "typed in the wrong box")
    visitor.sign_in("ana")
    dump = "".join(pages.site.dump())
    assert "$argon2id$" in dump
    assert PASSWORD not in dump and visitor.cookies[SESSION] not in dump


def test_a_password_is_the_same_however_the_keyboard_composes_it(pages):
    pages.user("ana", password="ma\u00f1ana temprano")
    visitor = pages.stranger()
    visitor.sign_in("ana", "man\u0303ana temprano ")
    assert visitor.signed_in


def test_five_wrong_guesses_stop_that_address_for_a_quarter_of_an_hour(pages, ana):
    guesser, elsewhere = pages.stranger("192.0.2.1"), pages.stranger("192.0.2.2")
    for _ in range(5):
        guesser.sign_in("ana", "not this one")
    assert "Pruebe de nuevo en 15 min" in words(guesser.sign_in("ana"))
    elsewhere.sign_in("ana")
    assert elsewhere.signed_in and not guesser.signed_in
    pages.site.now_ms += 15 * 60_000
    guesser.sign_in("ana")
    assert guesser.signed_in


@pytest.mark.parametrize("spread", ["names", "addresses"])
def test_guesses_spread_thinly_are_stopped_at_thirty(pages, ana, spread):
    for n in range(30):
        name, address = (f"user{n}", "192.0.2.1") if spread == "names" else ("ana", f"192.0.2.{n + 2}")
        assert "no son correctos" in words(pages.stranger(address).sign_in(name, "not this one"))
    assert "Demasiados intentos" in words(pages.stranger("192.0.2.1").sign_in("ana"))


def test_a_session_ends_on_signing_out_and_after_ninety_days(pages):
    leaving, staying, copy = pages.visitor(), pages.visitor(), pages.stranger()
    copy.cookies.set(SESSION, leaving.cookies[SESSION])
    leaving.submit("/sign-out")
    pages.site.now_ms += 89 * DAY_MS
    assert staying.signed_in and not copy.signed_in
    pages.site.now_ms += DAY_MS
    assert not staying.signed_in


def test_changing_a_password_needs_the_old_one_and_signs_out_other_devices(pages, ana):
    here, there = pages.visitor(username="ana"), pages.visitor(username="ana")
    assert here.submit("/account", current="not this one", password="otra clave larga").status_code == 422
    assert "from 8 to 256" in words(here.submit("/account", current=PASSWORD, password="corta"))
    here.submit("/account", current=PASSWORD, password="otra clave larga")
    assert here.signed_in and not there.signed_in
    assert there.sign_in("ana").status_code == 422
    assert there.sign_in("ana", "otra clave larga").status_code == 200


def test_the_demo_link_works_again_and_its_user_has_no_password(pages, site):
    with site.database.write() as connection:
        link = demo_link(connection, site.coop, site.now_ms)
    visitor = pages.stranger()
    for _ in range(2):
        visitor.get(link)
        assert "Add a user" in visitor.read("/settings/users")
        visitor.submit("/sign-out")
    assert visitor.sign_in("demo", "").status_code == 422
    assert visitor.get(link + "x").status_code == 404
    assert visitor.get(f"/enter/{pages.session(pages.user('ana'))}").status_code == 404


def test_a_member_goes_home_to_production(pages):
    assert pages.visitor("member").get("/", follow_redirects=False).headers["location"] == "/production"


def test_a_link_to_a_member_survives_a_change_of_role(pages, site):
    with site.database.write() as connection:
        user = users.add_user(connection, "rosa", "Rosa", None, site.now_ms)
        users.set_role(connection, user, site.coop, "member")
        users.link_member(connection, user, site.coop, 7)
        users.set_role(connection, user, site.coop, "operator")
        assert users.get_user(connection, "rosa").membership("tinta").member_id == 7


def test_a_federations_user_has_each_cooperatives_own_role(pages, site):
    other = site.add_coop("other")
    theirs = site.add("honey-extractor", coop=other)
    visitor = pages.visitor("admin", "ana")
    pages.user("ana", "operator", other)
    assert "Honey extractor" not in visitor.read("/")
    visitor.read(f"/machines/{theirs.path}")
    assert "Honey extractor" in visitor.read("/")
    assert visitor.get("/settings/users").status_code == 403
    # A form that was opened before the switch still goes to its own cooperative.
    assert "left open" in words(
        visitor.submit("/settings/tokens", _coop="tinta", name="left open", role="admin")
    )


def test_the_language_is_the_cooperatives_until_the_reader_chooses(pages):
    visitor = pages.visitor()
    assert "No machines yet" in visitor.read("/")
    visitor.get("/account?_language=es")
    assert "Aún no hay máquinas" in visitor.read("/")


def test_passwords_checked_together_take_the_memory_of_one(monkeypatch):
    threads = set()
    monkeypatch.setattr(PasswordHasher, "hash", lambda *_: threads.add(threading.get_ident()))
    together = threading.Barrier(4, timeout=30)
    with ThreadPoolExecutor(4) as visitors:
        answers = list(visitors.map(lambda _: matches(None, str(together.wait())), range(4)))
    assert (answers, len(threads)) == ([False] * 4, 1)
