import pytest

from gateway.opcua.history import archive
from gateway.opcua.stack import wire
from tests.opcua.history.historian import Clock


@pytest.fixture
def clock(monkeypatch):
    made = Clock()
    monkeypatch.setattr(wire, "now", made.now)
    return made


@pytest.fixture
def eager(monkeypatch):
    """Saves many times a second."""
    monkeypatch.setattr(archive, "SAVE_S", 0.02)
