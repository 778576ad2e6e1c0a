"""Decides who gets in. All that is slow (RSA, hashes, files) runs in threads, so no Stop waits for it."""

import asyncio
import math
import os
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Self, TypeVar
from weakref import WeakValueDictionary

import structlog
from cryptography import x509

from gateway.errors import UserError
from gateway.motion.callers import Role
from gateway.opcua.security import storage
from gateway.opcua.security.audit import Audit
from gateway.opcua.security.brake import Brake
from gateway.opcua.security.denial import Denied
from gateway.opcua.security.identity import Identity, server_identity, warn_of_expiry
from gateway.opcua.security.trust import TrustStore
from gateway.opcua.security.users import ANONYMOUS, Login, Users
from gateway.settings import ServerSettings, is_loopback, split_endpoint

T = TypeVar("T")
Admitted = Mapping[T, tuple[Login, Sequence[x509.Certificate]]]

FREE_TRIES = 5  # for one name from one client
FREE_TRIES_IN_ALL = 30  # for all the names that are not users, from one client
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
        self._by_name, self._by_client = Brake(FREE_TRIES), Brake(FREE_TRIES_IN_ALL)
        self._turns: WeakValueDictionary[tuple[str, str], asyncio.Lock] = WeakValueDictionary()
        self._nobody = Login("", Role.OBSERVER, os.urandom(16), os.urandom(32))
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

    async def log_in(self, name: str, password: bytes, address: str, certificate: str) -> Login:
        """One client's tries take turns, so it cannot outrun the brake or crowd out another's login."""
        client = (address, certificate)
        async with self._turns.setdefault(client, asyncio.Lock()):
            login = await self._find(name)
            # A name that is no user's may be a password typed in the wrong field, so it is not recorded.
            shown, key = (name, (client, name)) if login else ("", (client, hash(name)))
            now = time.monotonic()
            if wait := max(self._by_name.wait(key, now), 0 if login else self._by_client.wait(client, now)):
                reason = f"too many failed logins; the next try is in {math.ceil(wait)} s"
                raise Denied("BadUserAccessDenied", reason, shown)
            try:
                # An unknown name costs the same time as a known one.
                if await self._in("hashes", (login or self._nobody).matches, password) and login:
                    self._by_name.succeeded(key)
                    return login
            except asyncio.CancelledError:  # hanging up is no way round the brake
                self._by_name.failed(key, time.monotonic())
                raise
            self._by_name.failed(key, time.monotonic())
            if not login:
                self._by_client.failed(client, time.monotonic())
            raise Denied("BadUserAccessDenied", "wrong password" if login else "no such user", shown)

    async def review(self, admitted: Admitted[T]) -> dict[T, str]:
        """Those who would no longer be let in, and why."""
        proved = {key: entry for key, entry in admitted.items() if entry[1] or not entry[0].anonymous}
        return await self.for_members(self._review, proved) if proved else {}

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
        logins = self._users.read()
        storage.warn_if_exposed(self._users.path)
        self.identity = server_identity(self.settings)
        for folder in (self._trust.trusted, self._trust.rejected):
            with storage.explained("write", folder):
                storage.make_folder(folder)
        self._trust.contents()
        warn_of_expiry(self.settings, self.identity)
        if not logins and self.settings.anonymous == "none":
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

    async def _find(self, name: str) -> Login | None:
        try:
            return (await self.for_members(self._users.read)).get(name)
        except UserError as error:
            raise Denied("BadUserAccessDenied", str(error)) from None

    def _review(self, admitted: Admitted[T]) -> dict[T, str]:
        """A file that has become unreadable ends no session: an operator may need it to stop an axis."""
        try:
            logins = self._users.read()
        except UserError:
            logins = None
        trust, ended = self._trust.contents(), {}
        for key, (login, chain) in admitted.items():
            if logins is not None and not login.anonymous and logins.get(login.name) != login:
                ended[key] = "the login was changed or removed"
            elif chain and not trust.damaged and self._trust.withdrawn(chain):
                ended[key] = "the certificate is no longer trusted"
        return ended
