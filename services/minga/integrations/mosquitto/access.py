"""Mosquitto's password and ACL files, as the database would have them."""

import hashlib
from collections import defaultdict
from dataclasses import dataclass

from sqlalchemy import Connection, select

from minga.fleet.devices import every_device
from minga.fleet.machines import mosquitto_hash
from minga.ingest.messages import CHANNELS, ROOT
from minga.store.schema.accounts import cooperatives, machines
from minga_core.wire import Topics

_HEADING = "# Minga writes this file, and undoes any change to it."
_SERVICE_ROUNDS = 20_000  # a person may have chosen this password
_MACHINES = (
    select(cooperatives.c.slug, machines.c.slug, machines.c.password_hash)
    .select_from(machines.join(cooperatives))
    .order_by(machines.c.id)
)


@dataclass(frozen=True)
class ServiceAccount:
    username: str
    password_hash: str


@dataclass(frozen=True)
class BrokerAccess:
    passwords: str
    acl: str


def service_account(username: str, password: str, installation_id: str) -> ServiceAccount:
    """Every process of one installation gets the same hash, so none of them rewrites another's file."""
    salt = hashlib.sha256(installation_id.encode()).digest()[:12]
    return ServiceAccount(username, mosquitto_hash(password, salt, _SERVICE_ROUNDS))


def current_access(connection: Connection, service: ServiceAccount) -> BrokerAccess:
    filters = defaultdict(list)
    for device in every_device(connection):
        # Mosquitto trims a line, which would turn " minga/#" into every machine's topics.
        if not device.removed and device.topic == device.topic.strip():
            filters[device.machine].append(device.topic)
    passwords = [_HEADING, f"{service.username}:{service.password_hash}"]
    acl = [
        _HEADING,
        # After a restart, a reload takes every right but the patterns from a session that has yet to
        # reconnect. With the user `minga`, this one keeps telemetry queuing for the service.
        "pattern read %u/+/+/telemetry",
        f"user {service.username}",
        "topic read #",
        "topic read $SYS/#",
        f"topic write {ROOT}+/+/v1/ack",
    ]
    for coop, slug, password_hash in connection.execute(_MACHINES):
        path = f"{coop}/{slug}"
        username = Topics(path).username
        passwords.append(f"{username}:{password_hash}")
        acl += [f"\nuser {username}", f"topic read {ROOT}{path}/#"]
        acl += [f"topic write {ROOT}{path}/{channel}" for channel in CHANNELS]
        acl += [f"topic readwrite {topic_filter}" for topic_filter in filters[path]]
    return BrokerAccess("\n".join(passwords) + "\n", "\n".join(acl) + "\n")
