"""`python -m gateway.cli.nodeset`: writes the NodeSet2 file of our types again from the models' tables."""

from gateway.drives.catalog import models
from gateway.opcua.features import EXTENSIONS
from gateway.opcua.model import ids, nodeset
from gateway.opcua.space import AddressSpace
from gateway.resources import resource

PATH = resource("nodesets", nodeset.FILE_NAME)


def generate() -> str:
    space = AddressSpace(models().values(), EXTENSIONS)
    return nodeset.render((node, space.references(node)) for node in space.model_nodes(ids.TYPES))


if __name__ == "__main__":
    PATH.write_text(generate(), encoding="utf-8", newline="\n")
    print(f"wrote {PATH}")
