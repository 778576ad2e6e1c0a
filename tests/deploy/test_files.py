"""Each deployment file is judged by a tool that we did not write, and against the others."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from gateway.config.loader import load, parse
from tests.support.configs import open_server, stepper
from tests.support.daemon import Daemon
from tests.support.peers import free_port, program

ROOT = Path(__file__).parents[2]
CONFIG = ROOT / "config"
DOCKERFILE = (ROOT / "Dockerfile").read_text()
UNIT = (CONFIG / "motion-gateway.service").read_text()
TOOLS = Path(sys.executable).parent


@pytest.fixture(autouse=True)
def _tools_of_this_environment(monkeypatch):
    monkeypatch.setenv("PATH", f"{TOOLS}{os.pathsep}{os.environ['PATH']}")


def passes(tool, *arguments):
    result = subprocess.run([program(tool), *arguments], capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout + result.stderr


def instruction(name):
    return re.findall(rf"(?m)^\s*{name} (.*)", DOCKERFILE)


def test_the_dockerfile_passes_hadolint():
    assert passes("hadolint", ROOT / "Dockerfile") == ""


def test_the_image_is_built_from_files_that_are_let_into_its_context():
    let_in = [line[1:] for line in (ROOT / ".dockerignore").read_text().splitlines() if line[:1] == "!"]
    copied = {source for line in instruction("COPY") if "--from" not in line for source in line.split()[:-1]}
    assert copied == {pattern.partition("/")[0] for pattern in let_in}
    shipped = {path for pattern in let_in for path in ROOT.glob(pattern)}
    assert {path for path in CONFIG.iterdir() if path.is_file()} <= shipped


async def test_the_images_health_check_follows_the_daemon(tmp_path):
    port = free_port()
    check = json.loads(instruction("CMD")[0].replace("9840", str(port)))

    def status():
        return subprocess.run([sys.executable, *check[1:]], capture_output=True, check=False).returncode

    async with Daemon(tmp_path, open_server(http={"port": port}), {"off": stepper()}):
        assert status() == 0
    assert status() == 1


def test_the_compose_file_follows_the_compose_specification():
    passes("check-jsonschema", "--builtin-schema", "vendor.compose-spec", CONFIG / "compose.yaml")


def test_the_plant_example_fits_the_image_the_compose_file_and_the_unit():
    plant = load(CONFIG / "plant.toml")
    service = yaml.safe_load((CONFIG / "compose.yaml").read_text())["services"]["gateway"]
    state = plant.server.state_dir
    assert instruction("VOLUME") == [str(state)]
    assert f"state:{state}" in service["volumes"]
    assert f"\nStateDirectory={state.relative_to('/var/lib')}\n" in UNIT
    assert str(plant.server.http.port) in instruction("CMD")[0]
    assert service["devices"][0].endswith(f":{plant.axes['legacy'].link}")


def test_systemd_accepts_the_unit_and_rates_it_as_hardened(tmp_path):
    unit = tmp_path / "motion-gateway.service"
    unit.write_text(UNIT.replace("/opt/motion-gateway/bin", str(TOOLS)))
    assert unit.name not in passes("systemd-analyze", "verify", unit)
    passes("systemd-analyze", "security", "--offline=true", "--threshold=25", unit)


def test_the_manifest_follows_the_kubernetes_schemas():
    assert passes("kubernetes-validate", "--strict", CONFIG / "kubernetes.yaml").count("passed") == 3


def test_the_manifest_runs_one_pod_with_a_configuration_that_fits_it():
    config_map, workload, _ = yaml.safe_load_all((CONFIG / "kubernetes.yaml").read_text())
    server = parse(config_map["data"]["gateway.toml"], "gateway.toml").server
    (container,) = workload["spec"]["template"]["spec"]["containers"]
    assert (workload["kind"], workload["spec"]["replicas"]) == ("StatefulSet", 1)
    assert {"name": "http", "containerPort": server.http.port} in container["ports"]
    assert {"name": "state", "mountPath": str(server.state_dir.parent)} in container["volumeMounts"]
