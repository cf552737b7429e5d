"""Every message has its Spanish, with the same fields, and no Spanish is left over."""

from pathlib import Path
from string import Formatter

from babel.messages.extract import extract_from_dir

import minga
import minga_core
from minga.i18n import catalogue

KEYWORDS = dict.fromkeys(("_", "N_", "gettext", "Reason"))
METHODS = [("**.py", "python"), ("**.html", "jinja2.ext:babel_extract")]


def messages():
    return {
        message: file
        for package in (minga, minga_core)
        for file, _line, message, *_ in extract_from_dir(
            Path(package.__file__).parent, METHODS, {"**.html": {"silent": "false"}}, KEYWORDS
        )
    }


def fields(text):
    return {name for _, name, _, _ in Formatter().parse(text) if name}


def test_every_message_is_translated():
    assert {message: file for message, file in messages().items() if not catalogue("es").get(message)} == {}


def test_no_translation_is_left_over():
    assert set(catalogue("es")) - set(messages()) == set()


def test_translations_use_the_same_fields():
    assert [
        english for english, spanish in catalogue("es").items() if fields(english) != fields(spanish)
    ] == []
