"""Decides who gets in. All that is slow (RSA, hashes, files) runs in threads, so no Stop waits for it."""

import asyncio
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Self, TypeVar

import structlog
from cryptography import x509

from gateway.errors import UserError
from gateway.motion.callers import Role
from gateway.opcua.security import storage
from gateway.opcua.security.audit import Audit
from gateway.opcua.security.denial import Denied
from gateway.opcua.security.identity import Identity, server_identity, warn_of_expiry
from gateway.opcua.security.passwords import Passwords
from gateway.opcua.security.trust import TrustStore
from gateway.opcua.security.users import ANONYMOUS, Login, Users
from gateway.settings import ServerSettings, is_loopback, split_endpoint

T = TypeVar("T")
Admitted = Mapping[T, tuple[Login, Sequence[x509.Certificate]]]

_WRITE_AUDIT_S = 0.25
_DAY_S = 86_400

log = structlog.get_logger()


class Guard:
    """Works inside `async with`."""

    identity: Identity

    def __init__(self, settings: ServerSettings) -> None:
        self.settings = settings
        self.audit = Audit(settings)
        self._trust = TrustStore(settings.state_dir)
        self._users = Users(settings.state_dir)
        self.passwords = Passwords(self._users, self.for_members, partial(self._in, "hashes"))
        self._logins: dict[str, Login] = {}  # these two as last seen
        self._trusted: set[str] = set()
        self._threads: dict[str, ThreadPoolExecutor] = {}

    async def __aenter__(self) -> Self:
        self._threads = {
            name: ThreadPoolExecutor(1, name) for name in ("strangers", "members", "hashes", "audit")
        }
        try:
            await self.for_members(self._load)
        except BaseException:
            await self._end_threads()
            raise
        self._chores = asyncio.create_task(self._do_chores())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._chores.cancel()
        with suppress(asyncio.CancelledError):
            await self._chores
        self.audit.sum_up(now=True)
        await self._in("audit", self.audit.write)
        await self._end_threads()

    async def for_strangers(self, work: Callable[..., T], *arguments: object) -> T:
        """Run what anybody can ask for. It never holds up the work for those who have proved who they are."""
        return await self._in("strangers", work, *arguments)

    async def for_members(self, work: Callable[..., T], *arguments: object) -> T:
        return await self._in("members", work, *arguments)

    def admit(self, chain: Sequence[x509.Certificate]) -> None:
        """Blocks. Raises `Denied`, and keeps an unknown certificate for an administrator to accept."""
        try:
            self._trust.check(chain)
        except Denied as denied:
            if denied.status == "BadCertificateUntrusted":
                try:
                    self._trust.reject(chain[0])
                except UserError as error:
                    raise Denied(denied.status, f"{denied}; the server could not keep it") from error
            raise

    def anonymous(self) -> Login:
        if self.settings.anonymous == "none":
            raise Denied("BadIdentityTokenRejected", "a user name and password are needed", ANONYMOUS)
        return Login(ANONYMOUS, Role[self.settings.anonymous.upper()])

    async def review(self, admitted: Admitted[T]) -> dict[T, str]:
        """Record what an administrator has changed. Returns those who would no longer be let in, and why."""
        changes, ended = await self.for_members(self._review, admitted)
        for change in changes:
            self.audit.changed_locally(change)
        return ended

    def warn_if_open(self) -> None:
        settings = self.settings
        if is_loopback(split_endpoint(settings.endpoint)[0]):
            return
        if "none" in settings.security:
            risk = "its traffic can be read and changed on the network"
            if settings.anonymous != "none":
                power = "read every tag" if settings.anonymous == "observer" else "move the axes"
                risk = f"anyone who can reach it can {power}, with no certificate and no login"
            advice = 'remove "none" from server.security, or listen on 127.0.0.1'
            log.warning(
                "the endpoint is open to the network", endpoint=settings.endpoint, risk=risk, advice=advice
            )

    async def _in(self, thread: str, work: Callable[..., T], *arguments: object) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._threads[thread], work, *arguments)

    async def _end_threads(self) -> None:
        for threads in self._threads.values():
            await asyncio.to_thread(threads.shutdown, cancel_futures=True)

    def _load(self) -> None:
        self.audit.open()
        self._logins = self._users.read()
        storage.warn_if_exposed(self._users.path)
        self.identity = server_identity(self.settings)
        for folder in (self._trust.trusted, self._trust.rejected):
            with storage.explained("write", folder):
                storage.make_folder(folder)
        self._trusted = self._trust.contents().summary
        warn_of_expiry(self.settings, self.identity)
        if not self._logins and self.settings.anonymous == "none":
            log.warning("nobody can log in yet", advice="add a login with `motion-gateway user add`")

    async def _do_chores(self) -> None:
        warned = time.monotonic()
        while True:
            await asyncio.sleep(_WRITE_AUDIT_S)
            self.audit.sum_up()
            if self.audit.pending:
                await self._in("audit", self.audit.write)
            if time.monotonic() - warned > _DAY_S:
                warned = time.monotonic()
                warn_of_expiry(self.settings, self.identity)

    def _review(self, admitted: Admitted[T]) -> tuple[list[str], dict[T, str]]:
        logins, trusted = self._logins, self._trusted
        with suppress(UserError):  # a damaged file ends no session: an operator may need it to stop an axis
            self._logins = self._users.read()
        self._trusted = self._trust.contents().summary
        changes = [f"removed the login {name}" for name in logins.keys() - self._logins.keys()]
        changes += [
            f"{'changed' if name in logins else 'added'} the login {name}, an {login.role.name.lower()}"
            for name, login in self._logins.items()
            if login != logins.get(name)
        ]
        changes += [f"added {entry}" for entry in self._trusted - trusted]
        changes += [f"removed {entry}" for entry in trusted - self._trusted]
        ended = {}
        for key, (login, chain) in admitted.items():
            if not login.anonymous and self._logins.get(login.name) != login:
                ended[key] = "the login was changed or removed"
            elif chain and self._trust.withdrawn(chain):
                ended[key] = "the certificate is no longer trusted"
        return changes, ended
