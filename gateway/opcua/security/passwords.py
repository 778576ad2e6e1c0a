"""Checks passwords, so that guessing is slow and tells nothing, and holds up nobody else."""

import asyncio
import math
import os
import time
from collections.abc import Awaitable, Callable
from typing import Any
from weakref import WeakValueDictionary

from gateway.errors import UserError
from gateway.motion.callers import Role
from gateway.opcua.security.brake import Brake
from gateway.opcua.security.denial import Denied
from gateway.opcua.security.users import Login, Users

FREE_TRIES = 5  # for one name, from one client
FREE_UNKNOWN_NAMES = 30  # from one client

InThread = Callable[..., Awaitable[Any]]
Client = tuple[str, str]  # its address, and its certificate's fingerprint if it has one


def _denied(reason: str, login: Login | None = None) -> Denied:
    """A name that is no user's is not recorded: it may be a password typed in the wrong field."""
    return Denied("BadUserAccessDenied", reason, login.name if login else "")


class Passwords:
    def __init__(self, users: Users, reading: InThread, hashing: InThread) -> None:
        self._users = users
        self._reading = reading
        self._hashing = hashing
        self._by_name, self._by_client = Brake(FREE_TRIES), Brake(FREE_UNKNOWN_NAMES)
        self._turns: WeakValueDictionary[Client, asyncio.Lock] = WeakValueDictionary()
        self._nobody = Login("", Role.OBSERVER, os.urandom(16), os.urandom(32))
        self._hash_s = 0.0

    async def check(self, name: str, password: bytes, client: Client) -> Login:
        """One client's tries take turns, so it cannot outrun the brake or crowd out another's login."""
        async with self._turns.setdefault(client, asyncio.Lock()):
            try:
                login: Login | None = (await self._reading(self._users.read)).get(name)
            except UserError as error:
                raise _denied(str(error)) from None
            key, now = (client, login.name if login else hash(name)), time.monotonic()
            if wait := max(self._by_name.wait(key, now), 0 if login else self._by_client.wait(client, now)):
                await asyncio.sleep(self._hash_s)  # a quick answer would show which names exist
                raise _denied(f"too many failed logins; the next try is in {math.ceil(wait)} s", login)
            try:
                if await self._hashing(self._matches, login or self._nobody, password) and login:
                    self._by_name.succeeded(key)
                    return login
                raise _denied("wrong password" if login else "no such user", login)
            except (Denied, asyncio.CancelledError):  # hanging up is no way round the brake
                self._by_name.failed(key, time.monotonic())
                if not login:
                    self._by_client.failed(client, time.monotonic())
                raise

    def _matches(self, login: Login, password: bytes) -> bool:
        start = time.monotonic()
        matches = login.matches(password)
        self._hash_s = time.monotonic() - start
        return matches
