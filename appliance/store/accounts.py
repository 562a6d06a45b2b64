"""The users and tokens of the pages and the API. Only hashes of the secrets are stored."""

import hashlib
import hmac
import re
import secrets
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Literal, get_args

from appliance.store.database import DatabaseFile, Migrations
from measurements.errors import InputError

Role = Literal["technician", "read-only"]
Kind = Literal["user", "token"]

ROLES: tuple[Role, ...] = get_args(Role)
FIRST_USER = "technician"
PASSWORD_LENGTHS = range(10, 201)

_NAME = re.compile(r"\w[\w.@ -]{0,39}")
_LETTERS = "abcdefghjkmnpqrstuvwxyz23456789"  # None that looks like another.
_SCRYPT = (2**14, 8, 5)  # OWASP's choice for 16 MB.

_MIGRATIONS: Migrations = [
    [
        """CREATE TABLE accounts (
            kind TEXT NOT NULL,
            name TEXT NOT NULL,
            role TEXT NOT NULL,
            hash TEXT NOT NULL,
            PRIMARY KEY (kind, name)
        )"""
    ]
]


@dataclass(frozen=True)
class Account:
    kind: Kind
    name: str
    role: Role
    hash: str


class Accounts(DatabaseFile):
    def __init__(self, data_dir: Path) -> None:
        super().__init__(data_dir / "accounts.db", _MIGRATIONS)

    def all(self) -> list[Account]:
        with self.reading() as db:
            rows = db.execute("SELECT kind, name, role, hash FROM accounts ORDER BY kind, name")
            return [Account(*row) for row in rows]

    def find(self, kind: Kind, name: str) -> Account | None:
        return next((each for each in self.all() if (each.kind, each.name) == (kind, name)), None)

    def set_password(self, name: str, role: Role, password: str | None = None) -> str:
        """Sets a password, adding the user if needed. Returns it, generated if none is given."""
        if password is None:
            groups = ("".join(secrets.choice(_LETTERS) for _ in range(4)) for _ in range(4))
            password = "-".join(groups)
        if len(password) not in PASSWORD_LENGTHS:
            shortest, longest = PASSWORD_LENGTHS[0], PASSWORD_LENGTHS[-1]
            raise InputError(f"a password has {shortest} to {longest} characters")
        self._put(Account("user", name, role, _scrypt(password, secrets.token_hex(16), *_SCRYPT)))
        return password

    def make_token(self, name: str, role: Role) -> str:
        """Makes a token, replacing any of that name."""
        token = f"mw_{secrets.token_urlsafe(32)}"
        self._put(Account("token", name, role, _sha256(token)))
        return token

    def remove(self, kind: Kind, name: str) -> None:
        if self.find(kind, name) is None:
            raise InputError(f'no {kind} is called "{name}"')
        with self.writing() as db:
            db.execute("DELETE FROM accounts WHERE kind = ? AND name = ?", [kind, name])

    def first_password(self) -> str | None:
        if any(each.kind == "user" for each in self.all()):
            return None
        return self.set_password(FIRST_USER, "technician")

    def authenticate(self, name: str, password: str) -> Account | None:
        """The user, if the password is right. An unknown name takes as long as a wrong password."""
        account = self.find("user", name)
        salt, *costs = account.hash.split("$")[1:5] if account else ("00", *_SCRYPT)
        tried = _scrypt(password, str(salt), *map(int, costs))
        return account if account and hmac.compare_digest(tried, account.hash) else None

    def authenticate_token(self, token: str) -> Account | None:
        tried = _sha256(token)
        tokens = (each for each in self.all() if each.kind == "token")
        return next((each for each in tokens if hmac.compare_digest(tried, each.hash)), None)

    def _put(self, account: Account) -> None:
        if not _NAME.fullmatch(account.name):
            raise InputError("a name has up to 40 letters, digits, spaces, dots and hyphens")
        if account.role not in ROLES:
            raise InputError(f"a role is {' or '.join(ROLES)}")
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self.path.touch(0o600)
        with self.writing() as db:
            db.execute("INSERT OR REPLACE INTO accounts VALUES (?, ?, ?, ?)", astuple(account))


def _scrypt(password: str, salt: str, n: int, r: int, p: int) -> str:
    key = hashlib.scrypt(password.encode(errors="replace"), salt=bytes.fromhex(salt), n=n, r=r, p=p)
    return f"scrypt${salt}${n}${r}${p}${key.hex()}"


def _sha256(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()
