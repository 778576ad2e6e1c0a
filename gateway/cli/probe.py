"""`probe`: what answers on one link, and a configuration to start from."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.options import Baud, Level, Line, Link
from gateway.errors import LinkLost, UserError

if TYPE_CHECKING:
    from gateway.drives.probing import Finding
    from gateway.links.address import Address
    from gateway.motion.parameters import Setting


def probe(
    link: Link,
    baud: Baud = None,
    line: Line = None,
    timeout_ms: Annotated[
        int, typer.Option(min=1, max=60_000, metavar="MS", help="How long one reply may take.")
    ] = 2000,
) -> None:
    """Say what answers on one link, and print a table to paste.

    Changes nothing in the drive and scans no network. All of the output is TOML, so it can be appended to a
    configuration. On a serial line, stop the gateway first.
    """
    import asyncio

    from gateway.cli.links import link_argument, model_options
    from gateway.config.writer import comment, found_text
    from gateway.daemon.logs import configure_logging
    from gateway.drives.catalog import models

    address = link_argument(link)
    reachable = [model for model in models().values() if address.scheme in model.schemes]
    options = model_options(reachable, str(address), baud=baud, line=line)
    configure_logging(Level.ERROR)
    finding = asyncio.run(_ask(address, timeout_ms / 1000, options))
    if not finding.axes:
        raise UserError("\n".join(finding.lines))
    tables = [found_text(axis, str(address), models()[str(axis.keys["model"])]) for axis in finding.axes]
    print("\n" + "\n".join(map(comment, finding.lines)), *tables, sep="\n\n")


async def _ask(address: "Address", timeout: float, options: "Mapping[str, Setting]") -> "Finding":
    from gateway.drives.catalog import probers

    # A device may ignore or hang up on another family's questions, so silence does not end the search.
    causes = []
    families = probers(address.scheme)
    for prober in families:
        try:
            if finding := await prober(address, timeout, options):
                return finding
        except LinkLost as error:
            causes.append(str(error))
    if len(causes) < len(families):
        raise UserError(
            f"something answers at {address}, but no drive that the gateway knows; check the link"
        )
    advice = "" if "; " in causes[-1] else "; check the link, the cable and the drive's power"
    raise UserError(f"nothing answers at {address}: {causes[-1]}{advice}")


def register(app: typer.Typer) -> None:
    app.command()(probe)
