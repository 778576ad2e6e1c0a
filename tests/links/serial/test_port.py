import errno
import os
import socket

import pytest

from gateway.links.address import parse_link
from gateway.links.serial import Port, PortError
from gateway.links.serial import port as port_module
from tests.support.peers import free_port


@pytest.fixture
def pty():
    pair = os.openpty()
    yield pair[0], os.ttyname(pair[1])
    for descriptor in pair:
        os.close(descriptor)


def refusal(link):
    with pytest.raises(PortError) as error:
        Port(parse_link(link), 9600).open()
    assert "\n" not in str(error.value)
    return str(error.value)


def test_every_byte_passes_unchanged_and_silence_reads_as_nothing(pty):
    far_end, name = pty
    port = Port(parse_link(name), 9600)
    port.open()
    assert port.read() == ""
    os.write(far_end, bytes(range(256)))
    heard = ""
    while len(heard) < 256:
        heard += port.read()
    port.write("\n")
    assert (heard.encode("latin-1"), os.read(far_end, 9)) == (bytes(range(256)), b"\n")
    port.close()


def test_a_port_that_is_held_is_refused_until_it_is_freed(pty):
    name = pty[1]
    holder = Port(parse_link(name), 9600)
    holder.open()
    assert refusal(name) == f"cannot open {name}: another process holds it; stop that one first"
    holder.close()
    holder.open()
    holder.close()


def test_a_lock_file_counts_only_while_its_process_lives(pty, tmp_path, monkeypatch):
    monkeypatch.setattr(port_module, "LOCK_FOLDER", tmp_path)
    lock = tmp_path / f"LCK..{pty[1].rpartition('/')[2]}"
    lock.write_text(f"{os.getpid():10}\n")
    assert "another process holds it" in refusal(pty[1])
    lock.write_text(f"{2**30:10}\n")
    port = Port(parse_link(pty[1]), 9600)
    port.open()
    assert port.is_open
    port.close()


def test_a_port_without_permission_names_the_remedy(pty, monkeypatch):
    def deny(path, *_):
        raise PermissionError(errno.EACCES, "Permission denied", path)

    if os.geteuid():
        os.chmod(pty[1], 0)  # noqa: PTH101
    else:  # no mode keeps root out
        monkeypatch.setattr(os, "open", deny)
    assert "permission denied; add the gateway's user to the port's group" in refusal(pty[1])


def test_what_is_no_port_is_named(tmp_path):
    (tmp_path / "file").touch()
    assert "there is no such port" in refusal(f"{tmp_path}/ttyUSB9")
    assert "not a serial port" in refusal(f"{tmp_path}/file")
    for scheme in ("socket", "rfc2217"):
        assert refusal(f"{scheme}://127.0.0.1:{free_port()}").endswith(": Connection refused")


def test_a_socket_sends_at_once_and_closes_when_its_peer_does():
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = Port(parse_link(f"socket://127.0.0.1:{server.getsockname()[1]}"), 9600)
        port.open()
        assert port._serial._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
        server.accept()[0].close()
        with pytest.raises(PortError, match="closed the connection"):
            while not port.read():
                pass
    assert not port.is_open
