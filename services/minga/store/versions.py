"""The schema's versions: which one a database has, and migrating it to another."""

from pathlib import Path

from sqlalchemy import Connection, inspect, text

from minga.errors import InputError
from minga.i18n import N_

MIGRATIONS = Path(__file__).parent / "migrations"


class NewerError(InputError):
    """The data is sound, and this release cannot read it."""


def revisions() -> list[str]:
    """The schema versions that this release knows, oldest first."""
    return sorted(path.name[:4] for path in (MIGRATIONS / "versions").glob("[0-9]*.py"))


def version_of(connection: Connection, place: object) -> str | None:
    """The schema's, or None where Minga has no tables. One that this release does not know is refused."""
    if not inspect(connection).has_table("alembic_version"):
        return None
    found: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
    if found is not None and found not in revisions():
        raise NewerError(
            N_("{path} was written by a newer Minga (schema {found}). Upgrade Minga to open it."),
            path=place,
            found=found,
        )
    return found


def migrate(connection: Connection, version: str = "head") -> None:
    from alembic import command, config  # It takes longer to import than most commands take to run.

    settings = config.Config(attributes={"connection": connection})
    settings.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    command.upgrade(settings, version)
