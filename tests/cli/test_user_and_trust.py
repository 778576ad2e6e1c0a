import io
import os
import pty
import re
import select
import subprocess
import sys

import pytest

from gateway.cli.main import main
from gateway.opcua.security import certificates
from gateway.opcua.security.trust import TrustStore, read_folder
from gateway.opcua.security.users import Users
from tests.cli.terminal import GATEWAY, Result, cli
from tests.support.configs import config_text, stepper
from tests.support.daemon import Daemon
from tests.support.guarded import issue, revocation_list
from tests.support.peers import free_port
from tests.support.secure import PASSWORD


@pytest.fixture
def config(tmp_path):
    path = tmp_path / "gateway.toml"
    path.write_text(config_text({}, {"feed": stepper()}))
    return path


@pytest.fixture
def run(config, monkeypatch, capsys):
    def run(group, command, *words, typed=""):
        monkeypatch.setattr(sys, "argv", ["motion-gateway", group, command, *map(str, (config, *words))])
        monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
        with pytest.raises(SystemExit) as end:
            main()
        return Result(end.value.code, *capsys.readouterr())

    return run


async def test_from_first_start_to_a_trusted_client(tmp_path, run):
    server = {"endpoint": f"opc.tcp://127.0.0.1:{free_port()}"}
    status = ("status", "--endpoint", server["endpoint"], "--user", "ada")
    async with Daemon(tmp_path, server, {"feed": stepper()}, "--simulate") as daemon:
        assert daemon.logged("nobody can log in yet")
        assert run("user", "add", "ada", "--role", "operator", typed=PASSWORD + "\n").status == 0
        refused = await cli(*status, MOTION_GATEWAY_PASSWORD=PASSWORD)
        theirs, ours = re.findall(r"\b[0-9a-f]{16}\b", refused.err)
        assert refused.status == 1
        listed = run("trust", "list").out
        assert f"server    {theirs}" in listed
        assert f"rejected  {ours}" in listed
        assert run("trust", "accept", ours).status == 0
        accepted = await cli(*status, MOTION_GATEWAY_PASSWORD=PASSWORD)
        assert (accepted.status, "feed" in accepted.out) == (0, True), accepted
    assert PASSWORD not in daemon.output


def test_logins_are_added_listed_changed_and_removed(run, tmp_path):
    assert "no logins yet" in run("user", "list").err
    run("user", "add", "zoë", "--role", "Observer", typed=f" {PASSWORD} \r\n")
    run("user", "add", "ada.l", "--role", "engineer", typed=PASSWORD)
    assert run("user", "list").out == "ada.l  engineer\nzoë    observer\n"
    run("user", "role", "zoë", "operator")
    run("user", "passwd", "ada.l", typed="another password")
    users = Users(tmp_path / "state").read()
    assert users["zoë"].matches(f" {PASSWORD} ".encode())
    assert users["ada.l"].matches(b"another password")
    assert "exists" in run("user", "add", "zoë", "--role", "engineer", typed=PASSWORD).one_line(2)
    run("user", "remove", "ada.l")
    assert run("user", "list").out == "zoë  operator\n"


@pytest.mark.parametrize(
    ("words", "typed", "message"),
    [
        (("add", "ada", "--role", "operator"), "short", "8 to 128 characters"),
        (("add", "ada", "--role", "operator"), "x" * 129, "8 to 128 characters"),
        (("add", "ada", "--role", "operator"), "", "no password was given"),
        (("add", "Anonymous", "--role", "operator"), PASSWORD, "clients that do not log in"),
        (("add", "a\nb", "--role", "operator"), PASSWORD, "cannot be a user name"),
        (("remove", "ada"), "", "there is no user 'ada'"),
        (("passwd", "ada"), PASSWORD, "there is no user 'ada'"),
    ],
)
def test_a_mistake_about_a_user_is_one_line_and_changes_nothing(run, tmp_path, words, typed, message):
    assert message in run("user", *words, typed=typed).one_line(2)
    assert Users(tmp_path / "state").read() == {}


def test_at_a_terminal_the_password_is_asked_twice_and_not_shown(config, tmp_path):
    ours, theirs = pty.openpty()
    command, shown = [*GATEWAY, "user", "add", config, "ada", "--role", "operator"], b""
    with subprocess.Popen(
        command, stdin=theirs, stdout=theirs, stderr=theirs, start_new_session=True
    ) as process:
        try:
            for prompt, answer in (
                (b"Password:", PASSWORD),
                (b"again:", PASSWORD),
                (b"added ada", ""),
            ):
                while prompt not in shown:
                    assert select.select([ours], [], [], 90)[0], shown
                    shown += os.read(ours, 1000)
                os.write(ours, f"{answer}\n".encode())
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)
    assert PASSWORD.encode() not in shown
    assert Users(tmp_path / "state").find("ada").matches(PASSWORD.encode())


@pytest.mark.skipif(os.geteuid() != 0, reason="needs root")
def test_what_root_adds_belongs_to_the_daemons_user(run, tmp_path):
    state = tmp_path / "state"
    state.mkdir()
    os.chown(state, 1234, 1234)
    run("user", "add", "ada", "--role", "operator", typed=PASSWORD)
    run("trust", "add", issue(tmp_path, "screen").path)
    assert {path.stat().st_uid for path in state.rglob("*")} == {1234}


def test_certificates_and_revocation_lists_are_added_listed_and_removed(run, tmp_path):
    root, screen = issue(tmp_path, "root", ca=True), issue(tmp_path, "screen")
    for path in (root.path, screen.path, revocation_list(tmp_path, root, screen)):
        assert run("trust", "add", path).status == 0
    digits = certificates.fingerprint(screen.certificate)[:16]
    listed = run("trust", "list").out
    for line in ("server    none yet", f"trusted   {digits}  screen", "CA   ", "revoked   1 by CN=root"):
        assert line in listed
    assert run("trust", "remove", digits.upper()).out == f"removed screen ({digits})\n"
    assert TrustStore(tmp_path / "state").contents().all() == [root.certificate]


def test_a_strangers_name_cannot_write_to_the_terminal(run, tmp_path):
    TrustStore(tmp_path / "state").reject(issue(tmp_path, "x\x1b[2J\ntrusted", uri=True).certificate)
    listed = run("trust", "list").out
    assert "x?[2J?trusted" in listed
    assert "\x1b" not in listed


def test_a_mistake_about_a_certificate_is_one_line(run, config, tmp_path):
    assert "is not a fingerprint" in run("trust", "accept", "screen").one_line(2)
    assert "no rejected certificate" in run("trust", "accept", "0123abcd").one_line(2)
    assert "is not a certificate" in run("trust", "add", config).one_line(1)
    assert "cannot read" in run("trust", "add", tmp_path / "absent").one_line(1)
    assert "expired on" in run("trust", "add", issue(tmp_path, "old", days=(-9, -1)).path).one_line(1)
    assert read_folder(tmp_path / "state/pki/trusted").all() == []
