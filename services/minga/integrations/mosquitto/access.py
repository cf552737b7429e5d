"""Mosquitto's password and ACL files, as the database would have them."""

import hashlib
from bisect import bisect_left
from collections import defaultdict
from dataclasses import dataclass

from sqlalchemy import Connection, select

from minga.fleet.cooperatives import list_cooperatives
from minga.fleet.devices import every_device
from minga.fleet.machines import mosquitto_hash
from minga.ingest.messages import CHANNELS, ROOT
from minga.ingest.wrong_topics import ANY_LAST_LEVEL, WRONG_ENDINGS
from minga.store.schema.accounts import cooperatives, machines
from minga_core.wire import Topics

_HEADING = "# Minga writes this file, and undoes any change to it."
_SERVICE_ROUNDS = 20_000  # a person may have chosen this password
# Each of these is a line for every user, and Mosquitto reads through a user's lines for every message.
MAX_DENIED_MACHINES = 50  # in a cooperative
MAX_FED_FILTERS = 200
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
    logins = connection.execute(_MACHINES).all()
    slugs, coops_filters = defaultdict(list), defaultdict(set)
    for coop, slug, _ in logins:
        slugs[coop].append(slug)
        coops_filters[coop].update(filters[f"{coop}/{slug}"])
    in_order = {coop: sorted(each) for coop, each in coops_filters.items()}
    only_coop = len(list_cooperatives(connection)) == 1
    for coop, slug, password_hash in logins:
        path = f"{coop}/{slug}"
        username = Topics(path).username
        passwords.append(f"{username}:{password_hash}")
        acl += [f"\nuser {username}", f"topic read {ROOT}{path}/#"]
        acl += [f"topic write {ROOT}{path}/{channel}" for channel in CHANNELS]
        acl += [f"topic readwrite {topic_filter}" for topic_filter in filters[path]]
        acl += [
            f"topic write {topic_filter}" for topic_filter in _others_filters(filters[path], in_order[coop])
        ]
        acl += _rights_to_mistakes(coop, slug, slugs[coop], only_coop)
    return BrokerAccess("\n".join(passwords) + "\n", "\n".join(acl) + "\n")


def _others_filters(own: list[str], cooperatives_filters: list[str]) -> list[str]:
    """Return the filters of other machines' devices that a machine with a device may feed.

    Of too many, they are the nearest in the alphabet, where those of one gateway are.
    """
    if not own:
        return []
    centre = bisect_left(cooperatives_filters, own[0])
    start = max(min(centre - MAX_FED_FILTERS // 2, len(cooperatives_filters) - MAX_FED_FILTERS), 0)
    return [each for each in cooperatives_filters[start : start + MAX_FED_FILTERS] if each not in own]


def _rights_to_mistakes(coop: str, slug: str, slugs: list[str], only_coop: bool) -> list[str]:
    """Let through the wrong topics that can be, since Mosquitto drops what it forbids without a trace."""
    endings = (ANY_LAST_LEVEL, *WRONG_ENDINGS)
    is_small = len(slugs) <= MAX_DENIED_MACHINES
    machine = "+" if is_small else slug
    rights = [f"topic deny {ROOT}{coop}/{other}/#" for other in slugs if other != slug] if is_small else []
    rights += [
        f"topic write {ROOT}{coop}/{machine}{ending}" for ending in (*endings, "/v1/frame", "/v1/status")
    ]
    # An id is in lower case, so these can never be another cooperative's.
    rights += [f"topic write {ROOT}{name}/#" for name in sorted({coop.capitalize(), coop.upper()} - {coop})]
    if only_coop:
        # Never a wildcard for the cooperative: it would cover one that is added before the next reload.
        rights.append(f"topic write {ROOT}{slug}/telemetry")
    return rights
