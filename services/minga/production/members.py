"""A cooperative's members, and who may see whose production."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

from sqlalchemy import Connection, bindparam, insert, select, update

from minga.accounts.tokens import Caller
from minga.errors import ConflictError, InputError, NotFoundError
from minga.fleet.cooperatives import Cooperative
from minga.i18n import N_
from minga.store.schema.production import members
from minga.text import clean_cell
from minga_core.signals import fold


@dataclass(frozen=True)
class Member:
    """`code` is the cooperative's own number for them. It tells namesakes apart."""

    id: int
    name: str
    code: str = ""
    community: str = ""
    phone: str = ""
    active: bool = True

    @property
    def label(self) -> str:
        return f"{self.name} ({self.code})" if self.code else self.name


_ALL = select(*(members.c[name] for name in Member.__dataclass_fields__))


@dataclass(frozen=True)
class Actor:
    """A caller, and the member that they are. One with the role `member` has only their own production."""

    caller: Caller
    member_id: int | None = None

    @property
    def coop(self) -> Cooperative:
        return self.caller.coop

    def sees(self, member_id: int | None) -> bool:
        return self.caller.may("operator") or (member_id is not None and member_id == self.member_id)


class Roster:
    """Members as a person names them: by code or by name, in any case and with or without accents."""

    def __init__(self, listed: Iterable[Member]) -> None:
        self._by_code: dict[str, Member] = {}
        self._by_name: dict[str, dict[int, Member]] = defaultdict(dict)
        self._without_code: dict[str, dict[int, Member]] = defaultdict(dict)
        for member in listed:
            self.add(member)

    def add(self, member: Member) -> None:
        """A new one, or a known one with the same name and perhaps a first code."""
        name = fold(member.name)
        self._by_name[name][member.id] = member
        if member.code:
            self._by_code[_code_key(member.code)] = member
            self._without_code[name].pop(member.id, None)
        else:
            self._without_code[name][member.id] = member

    def find(self, name: str, code: str = "") -> Member | None:
        """A name alone may also be a code. With a new code, a namesake who has none is the same person."""
        if member := self._by_code.get(_code_key(code or name)):
            if code and name and set(fold(name).split()).isdisjoint(fold(member.name).split()):
                raise ConflictError(N_("The code {code} belongs to {name}."), code=code, name=member.name)
            return member
        found = (self._without_code if code else self._by_name).get(fold(name), {})
        if len(found) > 1:
            raise InputError(N_("Several members are named {name}. Give the member's code."), name=name)
        return next(iter(found.values()), None)


def _code_key(code: str) -> str:
    return fold(code).lstrip("0") or fold(code)  # spreadsheets drop leading zeros


def checked(member: Member) -> Member:
    if not clean_cell(member.name):
        raise InputError(N_("A member needs a name."))
    texts = (
        clean_cell(member.name),
        clean_cell(member.code, 40),
        clean_cell(member.community),
        clean_cell(member.phone, 40),
    )
    return Member(member.id, *texts, member.active)


def list_members(connection: Connection, coop: Cooperative) -> list[Member]:
    rows = connection.execute(_ALL.where(members.c.coop_id == coop.id))
    return sorted((Member(*row) for row in rows), key=lambda member: (fold(member.name), member.id))


def names_by_id(connection: Connection, ids: Collection[int]) -> dict[int, str]:
    among_ids = members.c.id.in_(bindparam("ids", list(ids), literal_execute=True))  # there may be any number
    return {
        row.id: row.name for row in connection.execute(select(members.c.id, members.c.name).where(among_ids))
    }


def get_member(connection: Connection, actor: Actor, member_id: int) -> Member:
    query = _ALL.where(members.c.coop_id == actor.coop.id, members.c.id == member_id)
    row = connection.execute(query).first() if 0 < member_id < 2**31 else None
    if row is None or not actor.sees(member_id):
        raise NotFoundError(N_("There is no member {member}."), member=member_id)
    return Member(*row)


def named_member(connection: Connection, coop: Cooperative, name_or_code: str) -> Member:
    member = Roster(list_members(connection, coop)).find(name_or_code)
    if member is None:
        raise NotFoundError(N_("There is no member {member}."), member=name_or_code)
    return member


def save_member(connection: Connection, coop: Cooperative, member: Member) -> Member:
    """Add one whose id is 0, or change another."""
    member = checked(member)
    for other in list_members(connection, coop):
        if other.id == member.id:
            continue
        if member.code and _code_key(other.code) == _code_key(member.code):
            raise ConflictError(N_("The code {code} belongs to {name}."), code=member.code, name=other.name)
        if fold(other.name) == fold(member.name) and not (member.code and other.code):
            raise ConflictError(
                N_("{name} is already a member. For two people of one name, give each a code."),
                name=other.name,
            )
    if member.id:
        change_members(connection, coop, [member])
        return member
    return replace(member, id=add_members(connection, coop, [member])[0])


def add_members(connection: Connection, coop: Cooperative, new: Sequence[Member]) -> list[int]:
    """Add members who are already checked against the others, and return their ids."""
    if not new:
        return []
    connection.execute(insert(members), [_row(coop, member) for member in new])
    latest = select(members.c.id).where(members.c.coop_id == coop.id).order_by(members.c.id.desc())
    return sorted(connection.scalars(latest.limit(len(new))))


def change_members(connection: Connection, coop: Cooperative, changed: Sequence[Member]) -> None:
    """Store changes to members who are already checked against the others."""
    if changed:
        ours = (members.c.id == bindparam("member")) & (members.c.coop_id == coop.id)
        connection.execute(update(members).where(ours), [_row(coop, m) | {"member": m.id} for m in changed])


def _row(coop: Cooperative, member: Member) -> dict[str, object]:
    return {name: value for name, value in vars(member).items() if name != "id"} | {"coop_id": coop.id}
