"""`minga user`."""

import sys
from dataclasses import dataclass
from typing import Annotated

import typer

from minga.accounts import users
from minga.accounts.passwords import readable_secret
from minga.cli.terminal import CoopId, Data, Json, group, open_database, report, say, table
from minga.clock import now_ms
from minga.errors import InputError
from minga.fleet.cooperatives import get_cooperative
from minga.i18n import N_
from minga.store.database import EVERYTHING

commands = group("People who sign in to the pages.")

Username = Annotated[str, typer.Argument(metavar="USERNAME")]
FromStdin = Annotated[
    bool, typer.Option("--password-stdin", help="Read the password from standard input. Default: make one.")
]


@dataclass(frozen=True)
class UserEntry:
    username: str
    name: str
    coop: str | None
    role: str | None
    owner: bool


@dataclass(frozen=True)
class AddedUser(UserEntry):
    password: str | None  # only one that was made here


def _entries(user: users.User) -> list[UserEntry]:
    held = [UserEntry(user.username, user.name, it.coop.slug, it.role, user.owner) for it in user.memberships]
    return held or [UserEntry(user.username, user.name, None, None, user.owner)]


def _typed_password() -> str:
    if sys.stdin.isatty():
        return str(typer.prompt("Password", hide_input=True, err=True))
    return sys.stdin.readline().removeprefix("\ufeff")


def _shown(made: str | None) -> list[str]:
    return [f"  password  {made}", "Note the password: it is not shown again."] if made else []


@commands.command("add")
def add_user(
    coop: CoopId,
    username: Username,
    role: Annotated[str, typer.Option(help="admin, technician, operator or member.")],
    name: Annotated[str, typer.Option(help="The name that people see, for a new user.")] = "",
    owner: Annotated[bool, typer.Option("--owner", help="May also add cooperatives.")] = False,
    password_stdin: FromStdin = False,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Add a user. One who exists gets this role in the cooperative, and keeps their password."""
    password = _typed_password() if password_stdin else readable_secret()
    with open_database(data).write(EVERYTHING) as connection:
        within = get_cooperative(connection, coop)
        known = users.find_user(connection, username)
        if known and password_stdin:
            raise InputError(
                N_("“{name}” already has a password. Change it with: minga user password"), name=username
            )
        user = known or users.add_user(connection, username, name, password, now_ms())
        users.set_role(connection, user, within, role)
        if owner:
            users.make_owner(connection, user)
    made = None if known or password_stdin else password
    entry = AddedUser(user.username, user.name, coop, role, owner or user.owner, made)
    report(as_json, entry, lambda: say(f"{user.username} has the role {role} in {coop}.", *_shown(made)))


@commands.command("list")
def list_users(
    coop: Annotated[str | None, typer.Argument(metavar="[COOP]")] = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """List the users, with a row for each of their cooperatives."""
    with open_database(data).read() as connection:
        found = users.list_users(connection, get_cooperative(connection, coop) if coop else None)
    entries = [entry for user in found for entry in _entries(user) if coop in (None, entry.coop)]
    rows = ((e.username, e.name, e.coop, e.role, "yes" if e.owner else "no") for e in entries)
    report(as_json, entries, lambda: table(("Username", "Name", "Cooperative", "Role", "Owner"), rows))


@commands.command("password")
def renew_password(
    username: Username, password_stdin: FromStdin = False, data: Data = None, as_json: Json = False
) -> None:
    """Give a user a new password, and sign them out everywhere."""
    password = _typed_password() if password_stdin else readable_secret()
    with open_database(data).write(EVERYTHING) as connection:
        user = users.get_user(connection, username)
        users.set_password(connection, user, password)
    made = None if password_stdin else password
    result = {"username": user.username, "password": made}
    report(as_json, result, lambda: say(f"{user.username} has a new password.", *_shown(made)))


@commands.command("remove")
def remove_user(coop: CoopId, username: Username, data: Data = None, as_json: Json = False) -> None:
    """Take a user out of a cooperative. With their last one, the account goes too."""
    with open_database(data).write(EVERYTHING) as connection:
        within = get_cooperative(connection, coop)
        user = users.get_user(connection, username, within)
        users.remove_user(connection, user, within)
    result = {"removed": user.username, "coop": coop}
    report(as_json, result, lambda: say(f"Removed {user.username} from {coop}."))
