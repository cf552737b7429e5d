import pytest
from typer.testing import CliRunner

from minga.cli.commands import app
from minga.errors import InputError


def test_each_new_user_gets_a_password_of_their_own(site, pages):
    ana, rosa = (site.command("user", "add", "tinta", name, "--role", "admin") for name in ("Ana", "rosa"))
    assert pages.stranger().sign_in("ana", rosa["password"]).status_code == 422
    assert pages.stranger().sign_in("ana", ana["password"]).status_code == 200


def test_a_password_comes_from_standard_input_and_ends_old_sessions(site, pages):
    visitor = pages.visitor(username="ana")
    arguments = ["user", "password", "ana", "--password-stdin", "--data", str(site.folder)]
    assert (
        "clave"
        not in CliRunner(env=site.environment).invoke(app, arguments, input="otra clave larga\r\n").output
    )
    assert not visitor.signed_in
    assert visitor.sign_in("ana", "otra clave larga").status_code == 200


def test_a_user_keeps_their_account_until_they_leave_their_last_cooperative(site):
    site.add_coop("other")
    site.command("user", "add", "tinta", "ana", "--role", "admin", "--name", "Ana Q.", "--owner")
    assert site.command("user", "add", "other", "ana", "--role", "member")["password"] is None
    site.command("user", "remove", "tinta", "ana")
    assert site.command("user", "list", "tinta") == []
    assert site.command("user", "list") == [
        {"username": "ana", "name": "Ana Q.", "coop": "other", "role": "member", "owner": True}
    ]
    site.command("user", "remove", "other", "ana")
    assert site.command("user", "list") == []


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("add", "tinta", "ana", "--role", "boss"), "not “boss”"),
        (("add", "tinta", "ana q", "--role", "admin"), "cannot be a username"),
        (("add", "tinta", "ana", "--role", "admin", "--password-stdin"), "from 8 to 256"),
        (("add", "nowhere", "ana", "--role", "admin"), "no cooperative"),
        (("remove", "tinta", "ana"), "no user"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_user(site, arguments, cause):
    with pytest.raises(InputError, match=cause):
        site.command("user", *arguments)
    assert site.command("user", "list") == []


def test_a_cooperative_cannot_be_left_without_a_name(site):
    with pytest.raises(InputError, match="needs a name"):
        site.command("coop", "set", "tinta", "--name", " ")
