"""The program's entry, and the one place where a mistake becomes a message."""

import sqlite3
import sys

import typer
from sqlalchemy import exc

from minga import allocator
from minga.cli import serve
from minga.cli.terminal import group, user_language
from minga.errors import InputError
from minga.i18n import N_, Translator
from minga.store.database import cause_of


def _commands() -> typer.Typer:
    """The service runs for months, and should not keep all the other commands in memory."""
    if sys.argv[1:2] == ["serve"]:
        only = group("")
        only.add_typer(serve.commands)
        return only
    from minga.cli.commands import app

    return app


def main() -> None:
    allocator.tune()
    try:
        _commands()(prog_name="minga")
    except InputError as error:
        sys.exit(f"minga: {error.text(user_language())}")
    except (exc.DatabaseError, sqlite3.DatabaseError) as error:
        message = N_("The database could not be used: {cause}. Run: minga doctor")
        sys.exit(f"minga: {Translator(user_language()).gettext(message, cause=cause_of(error))}")
