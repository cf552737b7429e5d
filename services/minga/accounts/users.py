"""People who sign in. A user has one role in each of their cooperatives."""

import re
import unicodedata
from dataclasses import dataclass

from sqlalchemy import ColumnElement, Connection, delete, insert, select, update

from minga.accounts.passwords import hash_password
from minga.accounts.tokens import ROLES, Role
from minga.errors import ConflictError, InputError, NotFoundError
from minga.fleet import cooperatives as coops
from minga.fleet.cooperatives import Cooperative
from minga.i18n import N_
from minga.store.schema.accounts import cooperatives
from minga.store.schema.users import memberships, sessions, users

_USERNAME = re.compile(r"\w[\w.@+-]{0,63}")


@dataclass(frozen=True)
class Membership:
    coop: Cooperative
    role: Role
    member_id: int | None


@dataclass(frozen=True)
class User:
    id: int
    username: str
    name: str
    owner: bool
    has_password: bool
    memberships: tuple[Membership, ...]

    def membership(self, slug: str) -> Membership | None:
        return next((each for each in self.memberships if each.coop.slug == slug), None)

    @property
    def administered(self) -> set[int]:
        return {each.coop.id for each in self.memberships if each.role == "admin"}

    def knows(self, other: "User") -> bool:
        """Whether the other belongs to a cooperative that this user administers."""
        return any(each.coop.id in self.administered for each in other.memberships)

    def answers_for(self, other: "User") -> bool:
        """Whether holding the other's password would give this user nothing that they lack."""
        within = all(each.coop.id in self.administered for each in other.memberships)
        return within and (self.owner or not other.owner)


def normal_username(typed: str) -> str:
    return unicodedata.normalize("NFKC", typed).strip().lower()


def check_username(typed: str) -> str:
    username = normal_username(typed)
    if not _USERNAME.fullmatch(username):
        raise InputError(
            N_("“{name}” cannot be a username. Use up to 64 letters and digits with no spaces."), name=typed
        )
    return username


def add_user(
    connection: Connection, username: str, name: str, password: str | None, now_ms: int, owner: bool = False
) -> User:
    username = check_username(username)
    if find_user(connection, username):
        raise ConflictError(N_("The username “{name}” is taken. Choose another."), name=username)
    connection.execute(
        insert(users).values(
            username=username,
            name=name.strip() or username,
            password_hash=None if password is None else hash_password(password),
            owner=owner,
            created_ms=now_ms,
        )
    )
    return get_user(connection, username)


def any_user(connection: Connection) -> bool:
    return connection.scalar(select(users.c.id).limit(1)) is not None


def find_user(connection: Connection, username: str) -> User | None:
    username = normal_username(username)
    if not _USERNAME.fullmatch(username):
        return None
    return next(iter(_users(connection, users.c.username == username)), None)


def get_user(connection: Connection, username: str, within: Cooperative | None = None) -> User:
    """Return a user. One outside `within` is reported as if they did not exist."""
    user = find_user(connection, username)
    if user is None or (within and not user.membership(within.slug)):
        raise NotFoundError(N_("There is no user “{name}”."), name=username)
    return user


def list_users(connection: Connection, coop: Cooperative | None = None) -> list[User]:
    if coop is None:
        return _users(connection)
    theirs = memberships.alias()
    return _users(connection, users.c.id.in_(select(theirs.c.user_id).where(theirs.c.coop_id == coop.id)))


def set_password(connection: Connection, user: User, password: str) -> None:
    """Change a user's password, and sign them out everywhere."""
    hashed = hash_password(password)
    connection.execute(update(users).where(users.c.id == user.id).values(password_hash=hashed))
    connection.execute(delete(sessions).where(sessions.c.user_id == user.id))


def make_owner(connection: Connection, user: User) -> None:
    connection.execute(update(users).where(users.c.id == user.id).values(owner=True))


def set_role(connection: Connection, user: User, coop: Cooperative, role: str) -> None:
    """Give a user a role in a cooperative, or change the one they have."""
    if role not in ROLES:
        raise InputError(
            N_("The role must be admin, technician, operator or member, not “{role}”."), role=role
        )
    if not connection.execute(update(memberships).where(_of(user, coop)).values(role=role)).rowcount:
        connection.execute(insert(memberships).values(user_id=user.id, coop_id=coop.id, role=role))


def link_member(connection: Connection, user: User, coop: Cooperative, member_id: int | None) -> None:
    """Say whose production is this user's own."""
    connection.execute(update(memberships).where(_of(user, coop)).values(member_id=member_id))


def remove_user(connection: Connection, user: User, coop: Cooperative) -> None:
    """Take a user out of a cooperative. With their last one, the account goes too."""
    connection.execute(delete(memberships).where(_of(user, coop)))
    if connection.scalar(select(memberships.c.id).where(memberships.c.user_id == user.id).limit(1)) is None:
        connection.execute(delete(sessions).where(sessions.c.user_id == user.id))
        connection.execute(delete(users).where(users.c.id == user.id))


def require_an_admin(connection: Connection, coop: Cooperative) -> None:
    """Call it after a change, in the same transaction."""
    if not any(coop.id in user.administered for user in list_users(connection, coop)):
        raise ConflictError(N_("The cooperative needs an administrator. Make someone else one first."))


def _of(user: User, coop: Cooperative) -> ColumnElement[bool]:
    return (memberships.c.user_id == user.id) & (memberships.c.coop_id == coop.id)


def _users(connection: Connection, *conditions: ColumnElement[bool]) -> list[User]:
    held: dict[int, list[Membership]] = {}
    roles = (
        select(users.c.id, memberships.c.role, memberships.c.member_id, *coops.COLUMNS)
        .select_from(users.join(memberships).join(cooperatives))
        .where(*conditions)
        .order_by(memberships.c.id)
    )
    for user_id, role, member_id, *coop in connection.execute(roles):
        held.setdefault(user_id, []).append(Membership(Cooperative(*coop), role, member_id))
    c = users.c
    people = select(c.id, c.username, c.name, c.owner, c.password_hash).where(*conditions)
    return [
        User(user_id, username, name, owner, hashed is not None, tuple(held.get(user_id, ())))
        for user_id, username, name, owner, hashed in connection.execute(people.order_by(c.username))
    ]
