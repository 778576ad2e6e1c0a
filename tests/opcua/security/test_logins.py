import asyncio
import hashlib
import json
import threading
from dataclasses import replace

import pytest
from structlog.testing import capture_logs

from gateway.errors import UserError
from gateway.motion.callers import Role
from gateway.opcua.security import brake, passwords
from gateway.opcua.security.brake import Brake
from gateway.opcua.security.users import Login, new_login
from tests.support.guarded import audit_records, read_state
from tests.support.secure import PASSWORD, QUICK_HASH, ROLES
from tests.support.waiting import until

DENIED = "BadUserAccessDenied"


@pytest.mark.parametrize("role", ROLES)
async def test_a_login_has_its_own_role_and_no_login_has_the_configured_one(site, role):
    server = await site.start(anonymous=role)
    await site.log_in(role)
    await site.log_in(None)
    assert [(str(one.caller), one.caller.role.name.lower()) for one in server.sessions] == [
        (f"{role}@127.0.0.1", role),
        ("anonymous@127.0.0.1", role),
    ]


async def test_a_wrong_password_is_refused_even_where_no_login_is_needed_and_is_never_written_down(site):
    with capture_logs() as logs:
        server = await site.start(anonymous="observer")
        assert await site.outcome("operator", "hunter2hunter2") == DENIED
        assert await site.outcome(PASSWORD, "typed in the wrong field") == DENIED
        assert await site.outcome() == "Good"
        await server.stop()
    assert [
        (one["user"], one["address"], one["text"]) for one in audit_records(site.state_dir, "refusals")
    ] == [
        ("operator", "127.0.0.1", "wrong password"),
        ("", "127.0.0.1", "no such user"),
    ]
    written = repr(logs).encode() + b"".join(
        path.read_bytes() for path in site.state_dir.rglob("*.*") if path.is_file()
    )
    assert b"hunter2" not in written
    assert PASSWORD.encode() not in written


async def test_the_file_holds_a_salted_scrypt_hash_for_its_owner_alone(site):
    site.users.add(new_login("ada", Role.OPERATOR, PASSWORD))
    users = json.loads(site.users.path.read_text())["users"]
    stored = users["ada"]["scrypt"]
    expected = hashlib.scrypt(
        PASSWORD.encode(), salt=bytes.fromhex(stored["salt"]), n=2**15, r=8, p=3, maxmem=2**26, dklen=32
    )
    assert stored["hash"] == expected.hex()
    assert users["operator"]["scrypt"]["hash"] != users["observer"]["scrypt"]["hash"]
    assert site.users.path.stat().st_mode & 0o777 == 0o600


def test_an_accent_matches_however_it_was_composed():
    assert new_login("ada", Role.OPERATOR, "caf\u00e9 au lait", QUICK_HASH).matches(
        "cafe\u0301 au lait".encode()
    )


async def test_a_hash_in_progress_holds_up_no_request_even_of_the_same_client(site, monkeypatch):
    await site.start()
    client, hashing, release = await site.log_in(), threading.Event(), threading.Event()
    monkeypatch.setattr(Login, "matches", lambda *_: hashing.set() or release.wait(60))
    again = asyncio.create_task(client.activate_session("operator", PASSWORD))
    try:
        await until(hashing.is_set)
        assert await read_state(client) == 0
        await client.open_secure_channel(renew=True)
        assert not again.done()
    finally:
        release.set()
        await again


async def test_repeated_failures_brake_that_name_from_that_client_and_nobody_else(site, monkeypatch):
    monkeypatch.setattr(brake, "_FIRST_WAIT_S", 300)
    server, other = await site.start(), site.new_client("other")
    site.trust.add(other.certificate)
    working = await site.log_in()
    assert set(await asyncio.gather(*(site.outcome("operator", f"guess {n}") for n in range(12)))) == {DENIED}
    assert await site.outcome() == DENIED
    assert await site.outcome(client=other) == "Good"
    assert await site.outcome("engineer") == "Good"
    assert await read_state(working) == 0
    await server.stop()
    reasons = [record["text"] for record in audit_records(site.state_dir, "refusals")]
    assert reasons.count("wrong password") == 5
    assert sum("too many failed logins" in reason for reason in reasons) == 8


async def test_trying_many_names_is_braked_and_a_real_user_still_gets_in(site, monkeypatch):
    monkeypatch.setattr(brake, "_FIRST_WAIT_S", 300)
    monkeypatch.setattr(passwords, "FREE_UNKNOWN_NAMES", 2)
    server = await site.start()
    assert {await site.outcome(f"name{number}") for number in range(4)} == {DENIED}
    assert await site.outcome() == "Good"
    await server.stop()
    assert [one["text"][:8] for one in audit_records(site.state_dir, "refusals")] == ["no such "] * 2 + [
        "too many"
    ] * 2


def test_the_wait_doubles_up_to_five_minutes_and_ends_with_time_or_a_success():
    held, waits = Brake(free=5), []
    for _ in range(14):
        held.failed("key", 100)
        waits.append(held.wait("key", 100))
    assert waits == [0, 0, 0, 0, 2, 4, 8, 16, 32, 64, 128, 256, 300, 300]
    assert held.wait("key", 400) == 0
    held.failed("key", 4000)
    assert held.wait("key", 4000) == 0
    held = Brake(free=1)
    held.failed("key", 0)
    held.succeeded("key")
    assert held.wait("key", 0) == 0


@pytest.mark.parametrize(
    ("change", "text"),
    [
        (lambda users: users.remove("engineer"), "removed the login engineer"),
        (
            lambda users: users.replace(replace(users.find("engineer"), role=Role.OBSERVER)),
            "changed the login engineer, an observer",
        ),
        (
            lambda users: users.replace(new_login("engineer", Role.ENGINEER, "a new password", QUICK_HASH)),
            "changed the login engineer, an engineer",
        ),
    ],
)
async def test_changing_a_login_ends_its_sessions_and_is_recorded(site, change, text):
    server = await site.start()
    await site.log_in("engineer")
    await site.log_in("operator")
    change(site.users)
    await until(lambda: [session.caller.name for session in server.sessions] == ["operator"])
    await server.stop()
    assert [record["text"] for record in audit_records(site.state_dir, "actions")] == [text]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("{", "is damaged"),
        ("[]", "is damaged"),
        ('{"format": 1, "users": {"ada": {"role": "king"}}}', "is damaged"),
        ('{"format": 2}', "has format 2"),
    ],
)
async def test_a_bad_file_is_named_and_kept_and_lets_nobody_new_in(site, content, message):
    server = await site.start()
    client = await site.log_in()
    site.users.path.write_text(content)
    assert await site.outcome() == DENIED
    assert await server.guard.review({one: (one.login, ()) for one in server.sessions}) == {}
    assert await read_state(client) == 0
    with pytest.raises(UserError, match=f"users.json {message}"):
        site.add_user("ada", "operator")
    with pytest.raises(UserError, match=f"users.json {message}"):
        await site.start()
    assert site.users.path.read_text() == content
