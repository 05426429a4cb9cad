"""Accounts for the web console. Only hashes of passwords and tokens are stored."""

import hashlib
import hmac
import secrets
from datetime import timedelta

from sqlalchemy import Connection, select

from acquire.errors import ShadelabError
from acquire.station.base.failures import NotFound
from acquire.station.base.home import Station
from acquire.station.records.samples import checked_name
from db import rows, schema
from db.rows import Row

ROLES = ("viewer", "operator", "supervisor")
SESSION = timedelta(hours=12)
_SHORTEST_PASSWORD = 10
_COST = (2**15, 8, 3)  # scrypt's N, r and p
a, t = schema.account, schema.token


def _hashed(password: str, salt: str, cost: tuple[int, ...] = _COST) -> str:
    n, r, p = cost
    key = hashlib.scrypt(password.encode(errors="replace"), salt=salt.encode(), n=n, r=r, p=p, maxmem=2**27, dklen=32)
    return f"scrypt:{n}:{r}:{p}:{salt}:{key.hex()}"


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def _named(connection: Connection, name: str) -> Row | None:
    return rows.first(connection, select(a).where(a.c.name == checked_name(name, "account name")))


def _existing(connection: Connection, name: str) -> Row:
    if account := _named(connection, name):
        return account
    raise NotFound(f"there is no account {name!r}")


def exist(station: Station) -> bool:
    with station.read() as connection:
        return rows.first(connection, select(a.c.id)) is not None


def list_accounts(station: Station) -> list[Row]:
    with station.read() as connection:
        return rows.fetch(connection, select(a.c.name, a.c.role).order_by(a.c.name))


def set_account(station: Station, name: str, role: str, password: str) -> None:
    """Make the account, or give it a new role and password, which ends its sessions and tokens."""
    if role not in ROLES:
        raise ShadelabError(f"the role must be one of {', '.join(ROLES)}")
    if len(password) < _SHORTEST_PASSWORD:
        raise ShadelabError(f"a password needs at least {_SHORTEST_PASSWORD} characters")
    values = {
        "name": checked_name(name, "account name"),
        "role": role,
        "password": _hashed(password, secrets.token_hex(16)),
    }
    with station.write() as connection:
        if account := _named(connection, name):
            connection.execute(t.delete().where(t.c.account_id == account["id"]))
            rows.update(connection, a, account["id"], **values)
        else:
            rows.insert(connection, a, **values)
        station.audit(connection, "account set", values["name"], role=role)


def remove(station: Station, name: str, *, tokens_only: bool = False) -> None:
    with station.write() as connection:
        account = _existing(connection, name)
        connection.execute(t.delete().where(t.c.account_id == account["id"]))
        if not tokens_only:
            connection.execute(a.delete().where(a.c.id == account["id"]))
        station.audit(connection, "tokens revoked" if tokens_only else "account removed", name)


def issue_token(station: Station, name: str, life: timedelta | None = None) -> str:
    """An API token lasts until it is revoked; a session's has a `life`."""
    token = secrets.token_urlsafe(32)
    with station.write() as connection:
        connection.execute(t.delete().where(t.c.expires_at < station.now()))
        expires = station.now() + life if life else None
        rows.insert(
            connection, t, account_id=_existing(connection, name)["id"], digest=_digest(token), expires_at=expires
        )
        if life is None:
            station.audit(connection, "token issued", name)
    return token


def log_in(station: Station, name: str, password: str) -> str | None:
    """A session's token, or None. An unknown name takes as long as a wrong password."""
    try:
        with station.read() as connection:
            account = _named(connection, name)
    except ShadelabError:
        account = None
    _, n, r, p, salt, _ = (account["password"] if account else "scrypt:{}:{}:{}:salt:".format(*_COST)).split(":")
    offered = _hashed(password, salt, (int(n), int(r), int(p)))
    return (
        issue_token(station, name, SESSION) if account and hmac.compare_digest(offered, account["password"]) else None
    )


def log_out(station: Station, token: str) -> None:
    with station.write() as connection:
        connection.execute(t.delete().where(t.c.digest == _digest(token)))


def holder(station: Station, token: str) -> Row | None:
    """The name and role of the account that a valid token belongs to."""
    alive = t.c.expires_at.is_(None) | (t.c.expires_at > station.now())
    with station.read() as connection:
        return rows.first(connection, select(a.c.name, a.c.role).join(t).where(t.c.digest == _digest(token), alive))
