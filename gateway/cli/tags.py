"""`tags`: the tag list, for a SCADA."""

import sys

import typer

from gateway.cli.options import ConfigFile


def tags(config: ConfigFile) -> None:
    """Print every tag of a configuration as CSV in UTF-8. Opens no connection."""
    from gateway.config.loader import load

    axes = load(config).axes.values()

    from gateway.drives.catalog import models
    from gateway.opcua.features import EXTENSIONS
    from gateway.opcua.model.units import Scale
    from gateway.opcua.space import AddressSpace
    from gateway.opcua.tag_list import tag_list

    layouts = AddressSpace(models().values(), EXTENSIONS).layouts
    scales = [Scale(axis, models()[axis.model].limits(axis.drive)) for axis in axes]
    sys.stdout.buffer.write(tag_list((layouts[scale.settings.model], scale) for scale in scales).encode())


def register(app: typer.Typer) -> None:
    app.command()(tags)
