"""Every check, in order. One that fails does not keep the others from running."""

from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from sqlalchemy import URL, exc

from minga.doctor import computer, network, outgoing
from minga.doctor.findings import Diagnoses, Diagnosis
from minga.doctor.machines import check_machines
from minga.errors import InputError, NotFoundError
from minga.fleet.machines import list_machines
from minga.i18n import N_, Language
from minga.store import failures, integrity
from minga.store.database import Database, cause_of
from minga.store.status_files import Serving
from minga.store.versions import NewerError, revisions
from minga_core.broker import Broker


@dataclass(frozen=True)
class Installation:
    """Without `service` and `broker`, those are where the running service said that they were."""

    folder: Path
    database: URL | None = None
    service: str | None = None
    broker: Broker | None = None


@dataclass(frozen=True)
class Examination:
    ok: bool  # there may be warnings
    findings: list[Diagnosis]


def examine(installation: Installation, now_ms: int, language: Language, deep: bool = False) -> Examination:
    found, folder = Diagnoses(language, now_ms), installation.folder
    computer.check_clock(found)
    if readable := computer.check_folder(found, folder):
        computer.check_disk(found, folder)
        computer.check_backup(found, folder, holds_database=installation.database is None)
    if readable or installation.database:
        _check_database(found, installation, deep)
    found.ok("clock", N_("The clock says {now}."), now=found.time(now_ms))

    serving = Serving.read(folder)
    network.check_service(found, installation.service or (serving.url if serving else None))
    if broker := installation.broker or (
        Broker.from_url(serving.broker) if serving and serving.broker else None
    ):
        network.check_broker(found, broker)
    return Examination(all(each.state != "problem" for each in found.all), found.all)


def _check_database(found: Diagnoses, installation: Installation, deep: bool) -> None:
    try:
        with closing(Database(installation.folder, installation.database, as_found=True)) as database:
            _look_inside(found, database, deep)
    except InputError as error:
        text = error.text(found.words.language)
        if failures.is_damage(error.__cause__):
            found.damage("database", "{cause}", cause=text)
        else:
            found.problem("database", "{cause}", _remedy(error, installation), cause=text)
    except exc.DBAPIError as error:
        found.damage("database", N_("The database is damaged: {cause}."), cause=cause_of(error))


def _remedy(error: InputError, installation: Installation) -> str:
    if isinstance(error, NewerError):
        return N_("Install the newer Minga again, or restore the backup that it made before it upgraded.")
    if isinstance(error, NotFoundError):
        return N_(
            "Check --data and MINGA_DATABASE. If the database was lost, restore a backup with: "
            "minga restore FILE"
        )
    if installation.database:
        return N_("Check that PostgreSQL is running, and MINGA_DATABASE and MINGA_DATABASE_PASSWORD.")
    return N_("Check the folder's permissions, and that the disk has room.")


def _look_inside(found: Diagnoses, database: Database, deep: bool) -> None:
    version = database.version()
    with database.read() as connection:
        if not database.on_postgresql and (damage := integrity.structural_damage(connection, deep)):
            found.damage("database", N_("The database is damaged: {cause}."), cause=damage)
        elif version != revisions()[-1]:
            found.warning(
                "database",
                N_("The database is from an older Minga (schema {version}), so it was not all checked."),
                N_("Restart the service. It backs the database up, and then upgrades it."),
                version=version,
            )
        else:
            computer.check_lag(found, connection)
            check_machines(found, connection, list_machines(connection), deep)
            outgoing.check_notifications(found, connection)
            outgoing.check_influx(found, connection)
    found.ok("database", N_("{place} is sound (schema {version})."), place=database.place, version=version)
