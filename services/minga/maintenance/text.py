"""What people type, made fit to store."""

from minga.errors import InputError
from minga.i18n import N_

MAX_NOTE_LENGTH = 2000


def storable(typed: str) -> str:
    return typed.encode(errors="replace").decode().replace("\0", "").strip()


def one_line(typed: str) -> str:
    return " ".join(storable(typed).split())


def checked_note(typed: str) -> str:
    note = storable(typed)
    if len(note) > MAX_NOTE_LENGTH:
        raise InputError(N_("A note can have at most {most} characters."), most=MAX_NOTE_LENGTH)
    return note
