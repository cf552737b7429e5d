"""A cooperative's machines, each with its design and its own MQTT password."""

import hashlib
import hmac
import secrets
from base64 import b64decode, b64encode
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

from sqlalchemy import Connection, bindparam, func, insert, select, update

from minga.analysis.setup import Setup
from minga.design.loader import ModelSource, load
from minga.design.machine import Design
from minga.errors import ConflictError, InputError, NotFoundError
from minga.fleet import cooperatives as coops
from minga.fleet.cooperatives import Cooperative, check_slug
from minga.i18n import N_, Language
from minga.store.schema.accounts import cooperatives, machines
from minga.store.schema.devices import devices
from minga_core.wire import Topics

_ROUNDS = 101  # the passwords are 128 random bits, which no stretching improves
_EMPTY_DESIGN = ModelSource("unreadable.toml", '[motor]\npower = "1 kW"')


@dataclass(frozen=True)
class Machine:
    """One real machine: a design, in a cooperative."""

    id: int
    coop: Cooperative
    slug: str
    name: str | None
    source: ModelSource
    rejected: int
    devices_gap_s: float | None = None  # the greatest max_gap that its devices ask for

    @property
    def path(self) -> str:
        return f"{self.coop.slug}/{self.slug}"

    @property
    def topics(self) -> Topics:
        return Topics(self.path)

    @cached_property
    def setup(self) -> Setup:
        return _setup(self.source, self.coop.altitude_m, self.devices_gap_s)

    @property
    def design(self) -> Design:
        return self.setup.design

    @cached_property
    def design_error(self) -> InputError | None:
        """Why `setup` and `design` raise, if the stored file no longer loads."""
        try:
            _ = self.setup
        except InputError as error:
            return error
        return None

    @property
    def listable(self) -> "Machine":
        """The machine, or the same with an empty design if its own does not load, so that lists go on."""
        if self.design_error is None:
            return self
        return replace(self, name=self.name or self.slug, source=_EMPTY_DESIGN)

    def title(self, language: Language) -> str:
        return self.name or (self.slug if self.design_error else self.design.name.of(language))


@lru_cache(maxsize=1024)
def _setup(source: ModelSource, altitude_m: float, devices_gap_s: float | None) -> Setup:
    return Setup(load(source), altitude_m, devices_gap_s)


_OWN = [machines.c[name] for name in ("id", "slug", "name", "model", "model_text", "rejected")]
# A removed device's readings are still in the history, and would lose their run hours to a shorter gap.
_GAP = (
    select(func.max(devices.c.max_gap_s))
    .where(devices.c.machine_id == machines.c.id)
    .where(devices.c.removed_ms.is_(None) | devices.c.heard_ms.is_not(None))
    .scalar_subquery()
)
_ALL = (
    select(*_OWN, _GAP, *coops.COLUMNS)
    .select_from(machines.join(cooperatives))
    .order_by(cooperatives.c.slug, machines.c.slug)
)
_ONE = _ALL.where(cooperatives.c.slug == bindparam("coop"), machines.c.slug == bindparam("slug"))
_SOME = _ALL.where(machines.c.id.in_(bindparam("ids", expanding=True)))


def _machine(row: Sequence[Any]) -> Machine:
    machine_id, slug, name, model, text, rejected, gap_s, *coop = row
    return Machine(machine_id, Cooperative(*coop), slug, name, ModelSource(model, text), rejected, gap_s)


def split_path(path: str) -> tuple[str, str]:
    coop, _, slug = path.partition("/")
    if not coop or not slug:
        raise InputError(
            N_("Name the machine as COOP/MACHINE, as in tinta/grader-1, not “{path}”."), path=path
        )
    return coop, slug


def add_machine(
    connection: Connection, coop: Cooperative, slug: str, source: ModelSource, name: str | None = None
) -> tuple[Machine, str]:
    """The new machine and its password, which is not stored."""
    check_slug(slug)
    load(source)
    path = f"{coop.slug}/{slug}"
    if find_machine(connection, path):
        raise ConflictError(N_("The machine {path} already exists."), path=path)
    password = secrets.token_hex(16)
    connection.execute(
        insert(machines).values(
            coop_id=coop.id,
            slug=slug,
            name=name,
            model=source.name,
            model_text=source.text,
            password_hash=mosquitto_hash(password, secrets.token_bytes(12)),
            rejected=0,
        )
    )
    return get_machine(connection, path), password


def save_machine(connection: Connection, machine: Machine) -> None:
    """Store a changed name or design."""
    load(machine.source)
    values = {"name": machine.name, "model": machine.source.name, "model_text": machine.source.text}
    connection.execute(update(machines).where(machines.c.id == machine.id).values(**values))


def find_machine(connection: Connection, path: str) -> Machine | None:
    coop, _, slug = path.partition("/")
    row = connection.execute(_ONE, {"coop": coop, "slug": slug}).first()
    return _machine(row) if row else None


def get_machine(connection: Connection, path: str, within: Cooperative | None = None) -> Machine:
    """The machine at COOP/MACHINE. One outside `within` is reported as if it did not exist."""
    split_path(path)
    machine = find_machine(connection, path)
    if machine is None or (within and machine.coop.id != within.id):
        raise NotFoundError(N_("There is no machine {path}."), path=path)
    return machine


def list_machines(connection: Connection, coop: Cooperative | None = None) -> list[Machine]:
    query = _ALL.where(machines.c.coop_id == coop.id) if coop else _ALL
    return [_machine(row) for row in connection.execute(query)]


def machines_by_id(connection: Connection, machine_ids: Collection[int]) -> list[Machine]:
    return [_machine(row) for row in connection.execute(_SOME, {"ids": list(machine_ids)})]


def renew_password(connection: Connection, machine: Machine) -> str:
    """A new password. The old one stops working."""
    password = secrets.token_hex(16)
    hashed = mosquitto_hash(password, secrets.token_bytes(12))
    connection.execute(update(machines).where(machines.c.id == machine.id).values(password_hash=hashed))
    return password


def authenticate_machine(connection: Connection, username: str, password: str) -> Machine | None:
    machine = find_machine(connection, username.replace(".", "/", 1))
    if machine is None or machine.topics.username != username:
        return None
    stored = connection.execute(
        select(machines.c.password_hash).where(machines.c.id == machine.id)
    ).scalar_one()
    return (
        machine
        if hmac.compare_digest(stored, mosquitto_hash(password, b64decode(stored.split("$")[3])))
        else None
    )


def mosquitto_hash(password: str, salt: bytes, rounds: int = _ROUNDS) -> str:
    """PBKDF2-SHA512, written as in a Mosquitto password file."""
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(errors="replace"), salt, rounds)
    return f"$7${rounds}${b64encode(salt).decode()}${b64encode(digest).decode()}"
