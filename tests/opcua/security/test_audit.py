import json
import threading

import pytest
from structlog.testing import capture_logs

from gateway.errors import Reason, Refused, UserError
from gateway.motion.callers import Caller, Role
from gateway.opcua.security import certificates, journal
from gateway.opcua.security.audit import Audit
from gateway.settings import ServerSettings
from tests.support.guarded import audit_records, read_state
from tests.support.waiting import until

ADA = Caller("ada", Role.OPERATOR, "192.0.2.1", "session")


@pytest.fixture
def audit(tmp_path):
    return Audit(ServerSettings(state_dir=tmp_path, audit={"max_size_mb": 0.1}))


async def test_a_login_and_its_end_are_recorded_with_who_and_from_where(site):
    await site.start()
    await site.outcome()
    await until(lambda: len(audit_records(site.state_dir, "logins")) == 2)
    login, logout = audit_records(site.state_dir, "logins")
    who = {"user": "operator", "role": "operator", "address": "127.0.0.1", "session": login["session"]}
    how = {"security": "SignAndEncrypt", "certificate": certificates.fingerprint(site.client.certificate)}
    assert login == {"time": login["time"], "event": "login", **who, **how}
    assert logout == {"time": logout["time"], "event": "logout", **who, "text": "closed by the client"}
    assert (site.state_dir / "audit/logins.jsonl").stat().st_mode & 0o777 == 0o600


async def test_a_stuck_disk_holds_up_no_client(site, monkeypatch):
    await site.start()
    writing, release = threading.Event(), threading.Event()
    monkeypatch.setattr(journal.os, "fsync", lambda _: writing.set() or release.wait(60))
    try:
        client = await site.log_in()
        await until(writing.is_set)
        assert (await read_state(client), await site.outcome()) == (0, "Good")
    finally:
        release.set()


def test_a_clients_text_stays_on_its_line(audit, tmp_path):
    audit.call_accepted("feed", 'Stop\n{"event": "forged"}\udc80', ADA)
    audit.write()
    assert [one["text"] for one in audit_records(tmp_path, "actions")] == ['Stop\n{"event": "forged"}\udc80']


def test_the_size_is_bounded_and_the_newest_records_stay_in_order(audit, tmp_path):
    for number in range(2000):
        audit.call_accepted("feed", str(number), ADA)
    audit.write()
    files = [tmp_path / "audit" / f"actions{age}.jsonl" for age in (".4", ".3", ".2", ".1", "")]
    assert sorted(files) == sorted((tmp_path / "audit").iterdir())
    assert 45_000 < sum(path.stat().st_size for path in files) <= 60_000
    kept = [int(json.loads(line)["text"]) for path in files for line in path.read_text().splitlines()[1:]]
    assert kept == list(range(kept[0], 2000))


def test_a_flood_of_refusals_is_counted_and_pushes_nothing_out(audit, tmp_path):
    audit.call_accepted("feed", "Stop", ADA)
    for _ in range(30_000):
        audit.refused("feed", Refused(Reason.LOCKED, "no"), ADA)
    audit.sum_up(now=True)
    audit.write()
    assert audit_records(tmp_path, "refusals")[-1].items() >= {"user": "ada", "count": 29_950}.items()
    assert len(audit_records(tmp_path, "actions")) == 1


def test_records_wait_out_a_failing_disk_and_those_that_cannot_are_counted(audit, tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "MAX_PENDING", 3)
    (tmp_path / "audit").write_text("a file where the folder should be")
    with capture_logs() as logs:
        for number in range(5):
            audit.call_accepted("feed", str(number), ADA)
            audit.write()
    assert [entry["event"] for entry in logs] == ["cannot write the audit record"]
    (tmp_path / "audit").unlink()
    audit.write()
    assert [one.get("text", one.get("count")) for one in audit_records(tmp_path, "actions")] == [
        "0",
        "1",
        "2",
        2,
    ]


def test_a_line_cut_short_by_a_crash_does_not_spoil_the_next(audit, tmp_path):
    path = tmp_path / "audit/actions.jsonl"
    path.parent.mkdir()
    path.write_text('{"format": 1}\n{"time": "20')
    audit.open()
    audit.call_accepted("feed", "Stop", ADA)
    audit.write()
    assert json.loads(path.read_text().splitlines()[2])["text"] == "Stop"


@pytest.mark.parametrize(
    ("first", "message"), [("junk\n", "is damaged"), ('{"format": 2}\n', "has format 2")]
)
async def test_a_damaged_or_newer_record_is_named_and_left_alone(site, first, message):
    path = site.state_dir / "audit/logins.jsonl"
    path.parent.mkdir()
    path.write_text(first)
    with pytest.raises(UserError, match=f"logins.jsonl {message}"):
        await site.start()
    assert path.read_text() == first
