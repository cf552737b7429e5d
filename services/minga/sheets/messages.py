"""The table reader's messages in the reader's language. The agent's package has them only in English."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.resources import files

from babel.messages.pofile import read_po

from minga.errors import InputError
from minga.i18n import Language, Translator
from minga_core.tables.rows import Hint, Message, TableError, message_of


@cache
def reader_catalogue(language: Language) -> dict[str, str]:
    if language == "en":
        return {}
    with (files("minga.sheets") / f"reader.{language}.po").open("rb") as file:
        return {str(entry.id): str(entry.string) for entry in read_po(file) if entry.id}


def in_words(message: object, language: Language, hints: bool = True) -> str:
    """Translate a table's error. Without `hints`, what it says of a command's options is left out."""
    if isinstance(message, InputError):
        return message.text(language)
    if not isinstance(message, Message):
        return str(message)
    if isinstance(message, Hint) and not hints:
        return ""
    fields = {name: in_words(value, language, hints) for name, value in message.fields.items()}
    template = reader_catalogue(language).get(message.template, message.template)
    return Translator(language).gettext(template, **fields)


class FileError(InputError):
    """A file that the reader refused."""

    def __init__(self, cause: Message) -> None:
        super().__init__("{cause}", cause=cause)
        self.cause = cause

    def text(self, language: Language) -> str:
        return in_words(self.cause, language)


@contextmanager
def translatable(file: str | None = None) -> Iterator[None]:
    """Turns the reader's refusal into an InputError, with the file's name before it if one is given."""
    try:
        yield
    except TableError as error:
        cause = message_of(error)
        raise FileError(Message("{file}: {cause}", file=file, cause=cause) if file else cause) from None
