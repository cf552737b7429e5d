"""What all pages share: the service, and the templates in each language."""

import hashlib
from functools import cache
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from minga.fleet.verdicts import DOSES_WITHIN
from minga.i18n import LANGUAGES, Language, Translator
from minga.service import Service
from minga.web import navigation
from minga.web.figures import NumberFormatter

STATIC = Path(__file__).parent / "static"


class Site:
    def __init__(self, service: Service, broker_url: str | None) -> None:
        self.service = service
        self.broker_url = broker_url
        contents = b"".join(path.read_bytes() for path in sorted(STATIC.iterdir()))
        version = hashlib.sha256(contents).hexdigest()[:10]
        self.templates = {language: _environment(language, version) for language in LANGUAGES}


@cache
def _environment(language: Language, static_version: str) -> Environment:
    environment = Environment(
        loader=PackageLoader("minga.web"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    reader = Translator(language)
    figures = NumberFormatter(reader)
    environment.globals |= {
        "_": reader.gettext,
        "language": language,
        "navigation": navigation,
        "doses_within": DOSES_WITHIN,
        "static_version": static_version,
    }
    environment.filters |= {
        "translated": reader.gettext,
        "named": lambda name: name.of(language),
        "number": figures.number,
        "percent": figures.percent,
        "typed": figures.typed,
        "duration": figures.duration,
        "day": figures.day,
    }
    return environment
