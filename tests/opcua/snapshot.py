"""The NodeIds under an axis of each model. `python -m tests.opcua.snapshot` writes them again."""

from pathlib import Path

from asyncua import ua

from gateway.drives.catalog import models
from gateway.opcua.features import EXTENSIONS
from gateway.opcua.space import AddressSpace

FOLDER = Path(__file__).with_name("nodeids")


def line(path, node_class, data_type=None):
    name = data_type and ua.ObjectIdNames.get(data_type.Identifier if not data_type.NamespaceIndex else None)
    return f"{path} {name or (data_type.to_string() if data_type else node_class.name)}"


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for model, layout in AddressSpace(models().values(), EXTENSIONS).layouts.items():
        lines = sorted(line(m.path, m.node_class, m.data_type) for m in layout.members.values())
        (FOLDER / f"{model}.txt").write_text("\n".join([*lines, ""]))
