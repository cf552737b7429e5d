"""Cooperatives. Everything else belongs to exactly one."""

import re
from dataclasses import dataclass
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from sqlalchemy import Connection, insert, select, update

from minga.errors import ConflictError, InputError, NotFoundError
from minga.i18n import LANGUAGES, N_, Language
from minga.store.schema.accounts import cooperatives

_SLUG = re.compile(r"[a-z0-9][a-z0-9_-]{0,47}")


@dataclass(frozen=True)
class Cooperative:
    id: int
    slug: str
    name: str
    timezone: str
    altitude_m: float
    language: Language

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)


COLUMNS = [cooperatives.c[name] for name in Cooperative.__dataclass_fields__]


def check_slug(slug: str) -> None:
    """A slug goes into topics, usernames and addresses."""
    if not _SLUG.fullmatch(slug):
        raise InputError(
            N_("“{slug}” cannot be an id. Use up to 48 lower-case letters, digits, - and _, as in grader-1."),
            slug=slug,
        )


def add_cooperative(
    connection: Connection,
    slug: str,
    timezone: str,
    altitude_m: float = 0,
    language: str = "es",
    name: str | None = None,
) -> Cooperative:
    check_slug(slug)
    values = _checked(name or slug, timezone, altitude_m, language)
    if connection.scalar(select(cooperatives.c.id).where(cooperatives.c.slug == slug)):
        raise ConflictError(N_("The cooperative “{slug}” already exists."), slug=slug)
    connection.execute(insert(cooperatives).values(slug=slug, **values))
    return get_cooperative(connection, slug)


def save_cooperative(connection: Connection, coop: Cooperative) -> None:
    values = _checked(coop.name, coop.timezone, coop.altitude_m, coop.language)
    connection.execute(update(cooperatives).where(cooperatives.c.id == coop.id).values(**values))


def get_cooperative(connection: Connection, slug: str) -> Cooperative:
    row = connection.execute(select(*COLUMNS).where(cooperatives.c.slug == slug)).first()
    if row is None:
        raise NotFoundError(N_("There is no cooperative “{slug}”. Add it with: minga coop add"), slug=slug)
    return Cooperative(*row)


def list_cooperatives(connection: Connection) -> list[Cooperative]:
    return [Cooperative(*row) for row in connection.execute(select(*COLUMNS).order_by(cooperatives.c.slug))]


def _checked(name: str, timezone: str, altitude_m: float, language: str) -> dict[str, object]:
    try:
        ZoneInfo(timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            N_("“{zone}” is not a time zone. Use a name such as America/Lima or America/Guayaquil."),
            zone=timezone,
        ) from None
    if not name.strip():
        raise InputError(N_("A cooperative needs a name."))
    if not -500 <= altitude_m <= 6000:
        raise InputError(N_("The altitude must be from -500 to 6000 m, not {value}."), value=altitude_m)
    if language not in LANGUAGES:
        raise InputError(N_("The language must be es or en, not “{value}”."), value=language)
    return {"name": name.strip(), "timezone": timezone, "altitude_m": altitude_m, "language": language}
