"""Accounts for the web console. Only hashes of passwords and tokens are stored."""

import hashlib
import hmac
import secrets
from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple

from sqlalchemy import Connection, select

from acquire.errors import ShadelabError
from acquire.station.base.failures import NotFound
from acquire.station.base.home import Station
from acquire.station.records.names import checked_name
from db import schema, tables
from db.records import Account, Token

ROLES = ("viewer", "operator", "supervisor")
SESSION = timedelta(hours=12)
_SHORTEST_PASSWORD = 10
a = schema.account
t = schema.token


class _Cost(NamedTuple):
    """scrypt's settings."""

    n: int = 2**15
    r: int = 8
    p: int = 3


@dataclass(frozen=True)
class User:
    name: str
    role: str


def _hashed(password: str, salt: str, cost: _Cost) -> str:
    secret = password.encode(errors="replace")
    key = hashlib.scrypt(secret, salt=salt.encode(), n=cost.n, r=cost.r, p=cost.p, maxmem=2**27, dklen=32)
    return f"scrypt:{cost.n}:{cost.r}:{cost.p}:{salt}:{key.hex()}"


def _matches(password: str, stored: str) -> bool:
    _, n, r, p, salt, _ = stored.split(":")
    return hmac.compare_digest(_hashed(password, salt, _Cost(int(n), int(r), int(p))), stored)


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def _named(connection: Connection, name: str) -> Account | None:
    return tables.accounts.latest(connection, a.c.name == checked_name(name, "account name"))


def _existing(connection: Connection, name: str) -> Account:
    if account := _named(connection, name):
        return account
    raise NotFound(f"there is no account {name!r}")


def exist(station: Station) -> bool:
    with station.read() as connection:
        return connection.execute(select(a.c.id).limit(1)).first() is not None


def list_accounts(station: Station) -> list[User]:
    with station.read() as connection:
        return [User(*row) for row in connection.execute(select(a.c.name, a.c.role).order_by(a.c.name))]


def set_account(station: Station, name: str, role: str, password: str) -> None:
    """Make the account, or give it a new role and password, which ends its sessions and tokens."""
    if role not in ROLES:
        raise ShadelabError(f"the role must be one of {', '.join(ROLES)}")
    if len(password) < _SHORTEST_PASSWORD:
        raise ShadelabError(f"a password needs at least {_SHORTEST_PASSWORD} characters")
    new = Account(checked_name(name, "account name"), role, _hashed(password, secrets.token_hex(16), _Cost()))
    with station.write() as connection:
        if old := _named(connection, name):
            connection.execute(t.delete().where(t.c.account_id == old.id))
            tables.accounts.change(connection, old, new._replace(id=old.id))
        else:
            tables.accounts.add(connection, new)
        station.audit(connection, "account set", new.name, role=role)


def remove(station: Station, name: str, *, tokens_only: bool = False) -> None:
    with station.write() as connection:
        account = _existing(connection, name)
        connection.execute(t.delete().where(t.c.account_id == account.id))
        if not tokens_only:
            connection.execute(a.delete().where(a.c.id == account.id))
        station.audit(connection, "tokens revoked" if tokens_only else "account removed", name)


def issue_token(station: Station, name: str, life: timedelta | None = None) -> str:
    """An API token lasts until it is revoked; a session's has a `life`."""
    token = secrets.token_urlsafe(32)
    expires_at = station.now() + life if life else None
    with station.write() as connection:
        connection.execute(t.delete().where(t.c.expires_at < station.now()))
        tables.tokens.add(connection, Token(_existing(connection, name).id, _digest(token), expires_at))
        if life is None:
            station.audit(connection, "token issued", name)
    return token


def log_in(station: Station, name: str, password: str) -> str | None:
    """A session's token, or None."""
    try:
        with station.read() as connection:
            account = _named(connection, name)
    except ShadelabError:
        account = None
    if account is None:
        _hashed(password, "salt", _Cost())  # so that an unknown name takes as long as a wrong password
        return None
    return issue_token(station, name, SESSION) if _matches(password, account.password) else None


def log_out(station: Station, token: str) -> None:
    with station.write() as connection:
        connection.execute(t.delete().where(t.c.digest == _digest(token)))


def holder(station: Station, token: str) -> User | None:
    """Whom a valid token belongs to."""
    alive = t.c.expires_at.is_(None) | (t.c.expires_at > station.now())
    query = select(a.c.name, a.c.role).join_from(a, t).where(t.c.digest == _digest(token), alive)
    with station.read() as connection:
        found = connection.execute(query).first()
    return User(*found) if found else None
