"""API tokens. Each has a role and sees one cooperative. Only a digest is stored."""

import hashlib
import secrets
from dataclasses import dataclass
from typing import Literal, get_args

from sqlalchemy import Connection, insert, select, update

from minga.errors import ForbiddenError, InputError, NotFoundError
from minga.fleet import cooperatives as coops
from minga.fleet.cooperatives import Cooperative
from minga.i18n import N_
from minga.store.schema.accounts import cooperatives, tokens

Role = Literal["member", "operator", "technician", "admin"]
ROLES: tuple[Role, ...] = get_args(Role)  # each may do all that those before it may


@dataclass(frozen=True)
class Caller:
    """Who is asking."""

    coop: Cooperative
    role: Role
    name: str

    def may(self, role: Role) -> bool:
        return ROLES.index(self.role) >= ROLES.index(role)

    def require(self, role: Role) -> None:
        if not self.may(role):
            raise ForbiddenError(N_("Your role does not allow this. It needs the role {role}."), role=role)


@dataclass(frozen=True)
class Token:
    id: int
    name: str
    role: Role
    created_ms: int


def add_token(connection: Connection, coop: Cooperative, role: str, name: str, now_ms: int) -> str:
    if role not in ROLES[1:]:
        raise InputError(N_("The role must be admin, technician or operator, not “{role}”."), role=role)
    secret = "minga_" + secrets.token_urlsafe(24)
    connection.execute(
        insert(tokens).values(coop_id=coop.id, name=name, role=role, digest=digest(secret), created_ms=now_ms)
    )
    return secret


def list_tokens(connection: Connection, coop: Cooperative) -> list[Token]:
    c = tokens.c
    query = select(c.id, c.name, c.role, c.created_ms).where(c.coop_id == coop.id, c.revoked_ms.is_(None))
    return [Token(*row) for row in connection.execute(query.order_by(c.id))]


def revoke_token(connection: Connection, coop: Cooperative, token_id: int, now_ms: int) -> None:
    if token_id not in {token.id for token in list_tokens(connection, coop)}:
        raise NotFoundError(N_("There is no token {id} in {coop}."), id=token_id, coop=coop.slug)
    connection.execute(update(tokens).where(tokens.c.id == token_id).values(revoked_ms=now_ms))


def authenticate_token(connection: Connection, secret: str) -> Caller | None:
    row = connection.execute(
        select(tokens.c.role, tokens.c.name, *coops.COLUMNS)
        .join(cooperatives)
        .where(tokens.c.digest == digest(secret), tokens.c.revoked_ms.is_(None))
    ).first()
    return Caller(Cooperative(*row[2:]), row[0], row[1]) if row else None


def digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
