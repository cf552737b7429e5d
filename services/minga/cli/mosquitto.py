"""The options of `minga serve` for an outside broker, and for a Mosquitto that runs beside it."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from minga.errors import InputError
from minga.i18n import N_
from minga.store.database import Database
from minga_core.broker import Broker, ConfigError

if TYPE_CHECKING:
    from minga.integrations.mosquitto.keeper import AccessKeeper

OutsideBroker = Annotated[
    str | None,
    typer.Option(
        "--broker",
        envvar="MINGA_BROKER",
        metavar="mqtt://[USER@]HOST:PORT",
        help="An outside broker; mqtts:// for TLS. Its password comes from MINGA_BROKER_PASSWORD.",
    ),
]
MosquittoAccess = Annotated[
    Path | None,
    typer.Option(
        envvar="MINGA_MOSQUITTO_ACCESS",
        metavar="DIR",
        help="Keep the outside broker's password and ACL files in this folder.",
    ),
]
PublicBroker = Annotated[
    str | None,
    typer.Option(
        envvar="MINGA_PUBLIC_BROKER",
        metavar="mqtt://HOST:PORT",
        help="The broker's address as devices reach it. Host 0.0.0.0 stands for the one in the browser.",
    ),
]

_SERVICE_USERNAME = re.compile(r"[A-Za-z0-9_-]+")  # a machine's has a dot


def outside_broker(url: str, ca_file: Path | None = None) -> Broker:
    try:
        broker = Broker.from_url(url)
    except ConfigError as error:
        raise InputError("--broker {cause}", cause=error) from None
    password = broker.password or os.environ.get("MINGA_BROKER_PASSWORD")
    return replace(broker, password=password, ca_file=ca_file)


def access_keeper(folder: Path | None, broker: object, database: Database) -> "AccessKeeper | None":
    """Writes the files once, so that a folder that cannot be used stops the service at its start."""
    from minga.integrations.mosquitto.access import service_account
    from minga.integrations.mosquitto.keeper import AccessKeeper

    if folder is None:
        return None
    if not (isinstance(broker, Broker) and broker.username and broker.password):
        raise InputError(
            N_(
                "--mosquitto-access needs --broker mqtt://USER@HOST:PORT, and that user's password in "
                "MINGA_BROKER_PASSWORD."
            )
        )
    if not _SERVICE_USERNAME.fullmatch(broker.username):
        raise InputError(
            N_("“{username}” cannot be the service's user in Mosquitto. Use letters, digits, - and _."),
            username=broker.username,
        )
    service = service_account(broker.username, broker.password, database.installation_id())
    keeper = AccessKeeper(database, folder.expanduser(), service)
    keeper.write()
    return keeper


def public_address(url: str | None) -> Broker | None:
    if not url:
        return None
    try:
        broker = Broker.from_url(url)
    except ConfigError:
        broker = None
    if broker is None or broker.username or broker.password:
        raise InputError(N_("--public-broker must look like mqtt://HOST:PORT or mqtts://HOST:PORT."))
    return broker
