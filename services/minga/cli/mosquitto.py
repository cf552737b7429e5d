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
        help="An outside broker; mqtts:// for TLS, ws:// or wss:// for a WebSocket. "
        "Its password comes from MINGA_BROKER_PASSWORD.",
    ),
]
BrokerCa = Annotated[
    Path | None, typer.Option(exists=True, dir_okay=False, help="The certificate of a private authority.")
]
BrokerCert = Annotated[
    Path | None,
    typer.Option(
        envvar="MINGA_BROKER_CERT", exists=True, dir_okay=False, help="A client certificate for the broker."
    ),
]
BrokerKey = Annotated[
    Path | None,
    typer.Option(
        envvar="MINGA_BROKER_KEY", exists=True, dir_okay=False, help="Its key, if that is in another file."
    ),
]
BrokerClientId = Annotated[
    str | None,
    typer.Option(
        envvar="MINGA_BROKER_CLIENT_ID",
        metavar="NAME",
        help="A session of its own on the broker, for a copy that runs beside its original.",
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
_CLIENT_ID = re.compile(r"[A-Za-z0-9_-]{1,64}")


def outside_broker(
    url: str, ca_file: Path | None = None, cert_file: Path | None = None, key_file: Path | None = None
) -> Broker:
    try:
        broker = Broker.from_url(url, websockets=True)
    except ConfigError as error:
        raise InputError("--broker {cause}", cause=error) from None
    password = broker.password or os.environ.get("MINGA_BROKER_PASSWORD")
    broker = replace(broker, password=password, ca_file=ca_file, cert_file=cert_file, key_file=key_file)
    if cert_file or key_file:
        _check_client_certificate(broker)
    return broker


def _check_client_certificate(broker: Broker) -> None:
    from minga.ingest.mqtt.link import tls_context

    if not (broker.tls and broker.cert_file):
        raise InputError(N_("A client certificate needs --broker-cert, and a broker at mqtts:// or wss://."))
    try:
        tls_context(replace(broker, ca_file=None))
    except OSError as error:
        raise InputError(
            N_(
                "Cannot use the certificate {path}: {cause}. It and its key (--broker-key) must be a pair, "
                "in PEM format, with no passphrase."
            ),
            path=broker.cert_file,
            cause=error.strerror,
        ) from None


def checked_client_id(name: str | None) -> str | None:
    if name and not _CLIENT_ID.fullmatch(name):
        raise InputError(N_("--broker-client-id must be up to 64 letters, digits, - and _."))
    return name or None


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
