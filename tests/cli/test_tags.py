import csv
import io
from dataclasses import replace

import pytest
from typer.testing import CliRunner

from gateway.cli.main import build_app
from gateway.drives.catalog import models
from gateway.opcua.model.layout import Layout
from gateway.opcua.model.units import Scale
from gateway.opcua.tag_list import tag_list
from tests.opcua import snapshot
from tests.opcua.plant import one_of_each_model
from tests.support.configs import config_text, open_server, stepper


@pytest.fixture
def rows(tmp_path):
    axes = {
        "feed": stepper(limits=[-5, 300], unit="µm"),
        "seen": stepper("modbus://127.0.0.1:2", read_only=True),
    }
    path = tmp_path / "plant.toml"
    path.write_text(config_text(open_server(), axes))
    result = CliRunner().invoke(build_app(), ["tags", str(path)])
    assert result.exit_code == 0, result.output
    assert list(tmp_path.iterdir()) == [path]
    return {row.pop("NodeId"): row for row in csv.DictReader(io.StringIO(result.stdout_bytes.decode()))}


def test_each_tag_has_its_type_access_unit_range_and_description(rows):
    assert list(rows["ns=2;s=feed.Status.Position"].values())[:5] == ["Double", "read", "µm", "-5", "300"]
    assert list(rows["ns=2;s=feed.Request.Home"].values())[:5] == ["Boolean", "read-write", "", "", ""]
    assert rows["ns=2;s=feed.Drive.Config.MotorCurrent"]["Unit"] == "A"
    assert rows["ns=2;s=seen.Request.Home"]["Access"] == "read"
    assert all(row["Description"] for row in rows.values())


def test_it_lists_every_process_tag_that_the_server_shows(rows):
    served = {f"ns=2;s=feed.{line}" for line in (snapshot.FOLDER / "SMD34E2.txt").read_text().splitlines()}
    # The list gives the type on the wire, and the snapshot DI's subtype of it.
    served = {line.replace(" ns=3;i=6244", " Int32").replace(" Duration", " Double") for line in served}
    listed = {f"{node_id} {row['Type']}" for node_id, row in rows.items() if ";s=feed." in node_id}
    groups = tuple(
        f"ns=2;s=feed.{group}." for group in ("Status", "Command", "Request", "Drive", "Diagnostics")
    )
    tags = {
        line
        for line in served
        if line.startswith(groups) and not line.endswith((" Range", " EUInformation", " Object"))
    }
    assert tags <= listed <= served


@pytest.mark.parametrize(
    "unit", ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=A1", " \r\n=A1", "mm;=A1", 'mm";=A1;"', "\uff1dA1"]
)
@pytest.mark.parametrize("delimiter", ",;")
def test_no_cell_can_become_a_formula(unit, delimiter):
    settings = replace(one_of_each_model()[0], unit=unit)
    model = models()[settings.model]
    text = tag_list([(Layout(model), Scale(settings, model.limits(settings.drive)))])
    cells = {cell.strip() for row in csv.reader(io.StringIO(text), delimiter=delimiter) for cell in row}
    assert any("A1" in cell or "1+1" in cell for cell in cells)
    for cell in cells:
        if cell.startswith(tuple("=+-@\uff1d")):
            assert float(cell) < 0
