"""Our explicit client against cpppo's server."""

import importlib.util
import subprocess
import sys

import pytest

from gateway.errors import LinkLost
from gateway.links.enip import CipRefusal
from tests.links.enip.adapters import HOST, network
from tests.support.peers import free_port, missing
from tests.support.waiting import until

__all__ = ["network"]


@pytest.fixture(scope="module")
def cpppo(tmp_path_factory):
    if not importlib.util.find_spec("cpppo"):
        missing("cpppo")
    port = free_port()
    command = [sys.executable, "-m", "cpppo.server.enip", "-S", "-a", f"{HOST}:{port}"]
    command += ["In@4/100/3=INT[10]", "Out@4/150/3=INT[10]"]
    with subprocess.Popen(command, cwd=tmp_path_factory.mktemp("cpppo")) as server:
        yield port
        server.kill()


@pytest.fixture
async def link(network, cpppo):
    async def connected():
        try:
            return await network.explicit(cpppo, timeout=20)
        except LinkLost:
            return None

    return await until(connected, "cpppo to listen", timeout=60)


async def test_its_identity_is_read(link):
    identity = await link.identity()
    assert (identity.vendor, identity.device_type) == (1, 14)
    assert "LOGIX" in identity.name


async def test_what_is_written_reads_back_from_its_own_assembly(link):
    await link.write_assembly(150, bytes(range(20)))
    assert await link.read_assembly(150, 20) == bytes(range(20))
    assert await link.read_assembly(100, 20) == bytes(20)


async def test_its_refusal_leaves_the_session_usable(link):
    with pytest.raises(CipRefusal, match="a write to assembly 100"):
        await link.write_assembly(100, bytes(22))
    assert await link.read_assembly(100, 20) == bytes(20)
