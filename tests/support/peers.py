"""Programs that we did not write. A missing one skips its tests on a desk and fails them in CI."""

import os
import shutil
import socket

import pytest


def missing(peer):
    message = f"{peer} is not installed; .ci/run installs it"
    if os.environ.get("CI"):
        pytest.fail(message)
    pytest.skip(message)


def program(name):
    return shutil.which(name, path=os.environ["PATH"] + os.pathsep + "/usr/sbin") or missing(name)


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]
