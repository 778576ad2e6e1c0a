"""The logins: a name, a role and a scrypt hash each, in one file."""

import hashlib
import hmac
import os
import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gateway.errors import UsageError
from gateway.motion.callers import Role
from gateway.opcua.security import storage

ANONYMOUS = "anonymous"
PASSWORD_LENGTH = range(8, 129)  # in bytes: the longest still fits one RSA block with the server's nonce

_NAME = re.compile(r"\w[\w.@-]{0,63}")
_MAX_MEMORY = 256 << 20


@dataclass(frozen=True)
class Cost:
    """scrypt's parameters. Each hash keeps its own, so the defaults can rise."""

    n: int = 2**15
    r: int = 8
    p: int = 3


@dataclass(frozen=True)
class Login:
    """A new password or role makes an unequal login, which ends the sessions of the old one."""

    name: str
    role: Role
    salt: bytes = field(default=b"", repr=False)
    digest: bytes = field(default=b"", repr=False)
    cost: Cost = Cost()

    @property
    def anonymous(self) -> bool:
        return not self.digest

    def matches(self, password: bytes) -> bool:
        """Slow on purpose."""
        return hmac.compare_digest(_hash(password, self.salt, self.cost), self.digest)


def _hash(password: bytes, salt: bytes, cost: Cost) -> bytes:
    # Keyboards differ in how they compose an accented letter.
    text = unicodedata.normalize("NFC", password.decode(errors="surrogateescape"))
    password = text.encode(errors="surrogateescape")
    return hashlib.scrypt(password, salt=salt, n=cost.n, r=cost.r, p=cost.p, maxmem=_MAX_MEMORY, dklen=32)


def check_name(name: str) -> None:
    if name.lower() == ANONYMOUS:
        raise UsageError(f"{ANONYMOUS} is the name of clients that do not log in; choose another")
    if not _NAME.fullmatch(name):
        raise UsageError(f"{name!r} cannot be a user name; use up to 64 letters, digits and . _ @ -")


def new_login(name: str, role: Role, password: str, cost: Cost | None = None) -> Login:
    check_name(name)
    secret = password.encode(errors="surrogateescape")
    if len(password) < PASSWORD_LENGTH[0] or len(secret) > PASSWORD_LENGTH[-1]:
        raise UsageError(f"a password needs {PASSWORD_LENGTH[0]} to {PASSWORD_LENGTH[-1]} characters")
    salt, cost = os.urandom(16), cost or Cost()
    return Login(name, role, salt, _hash(secret, salt, cost), cost)


def _parse(name: str, entry: Any) -> Login:
    scrypt = entry["scrypt"]
    cost = Cost(scrypt["n"], scrypt["r"], scrypt["p"])
    login = Login(
        name, Role[entry["role"].upper()], bytes.fromhex(scrypt["salt"]), bytes.fromhex(scrypt["hash"]), cost
    )
    whole = all(type(number) is int and number > 0 for number in (cost.n, cost.r, cost.p))
    usable = whole and cost.n > 1 and cost.n.bit_count() == 1 and 256 * cost.n * cost.r <= _MAX_MEMORY
    if not usable or cost.p > 64 or len(login.digest) != 32:
        raise ValueError(name)
    return login


def _entry(login: Login) -> dict[str, Any]:
    scrypt = {**vars(login.cost), "salt": login.salt.hex(), "hash": login.digest.hex()}
    return {"role": login.role.name.lower(), "scrypt": scrypt}


class Users:
    """Its methods read the file, so call them off the event loop."""

    def __init__(self, state_dir: Path) -> None:
        self.path = state_dir / "users.json"

    def read(self) -> dict[str, Login]:
        try:
            return {
                name: _parse(name, entry) for name, entry in storage.read_table(self.path, "users").items()
            }
        except (KeyError, ValueError, TypeError, AttributeError):
            raise storage.damaged(self.path) from None

    def find(self, name: str) -> Login:
        logins = self.read()
        if name not in logins:
            raise UsageError(
                f"there is no user {name!r}; the users are {', '.join(sorted(logins)) or 'none'}"
            )
        return logins[name]

    def check_free(self, name: str) -> None:
        check_name(name)
        if name in self.read():
            raise UsageError(f"the user {name} exists; change it with `user passwd` or `user role`")

    def add(self, login: Login) -> None:
        with storage.editing(self.path):
            self.check_free(login.name)
            self._write(self.read() | {login.name: login})

    def replace(self, login: Login) -> None:
        with storage.editing(self.path):
            self.find(login.name)
            self._write(self.read() | {login.name: login})

    def remove(self, name: str) -> None:
        with storage.editing(self.path):
            self.find(name)
            self._write({other: login for other, login in self.read().items() if other != name})

    def _write(self, logins: dict[str, Login]) -> None:
        storage.write_table(self.path, "users", {name: _entry(logins[name]) for name in sorted(logins)})
