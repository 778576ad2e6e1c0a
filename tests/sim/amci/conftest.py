import pytest

from tests.sim.amci.host import Host


@pytest.fixture
def new():
    """Makes hosts, and fails the test on a violation that it did not expect."""
    hosts = []

    def new(*arguments, **keys):
        hosts.append(Host(*arguments, **keys))
        return hosts[-1]

    yield new
    assert [host.drive.violations for host in hosts] == [[]] * len(hosts)
