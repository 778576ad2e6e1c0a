"""`simulate`: one simulator on its own."""

import os
import sys
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.demo import DEMO_FILE
from gateway.cli.options import Baud, Line, Link
from gateway.errors import UsageError, UserError

if TYPE_CHECKING:
    from gateway.links.address import Address
    from gateway.sim.base import SimulatedAxis


def simulate(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="Such as SMD34E2.")],
    link: Link,
    address: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A name on a serial line. Repeat it for more axes.  [default: A]"),
    ] = None,
    slot: Annotated[
        list[int] | None,
        typer.Option(metavar="N", help="A slice's module index. Repeat it for more slices.  [default: 1]"),
    ] = None,
    baud: Baud = None,
    line: Line = None,
) -> None:
    """Run one simulator, for use with other tools.

    Its switches are wired as in the demo. A LINK that is a path, such as /tmp/line, is created as a
    serial port. Whatever a client does that the drive's manual forbids is printed.
    """
    import asyncio

    from gateway.cli.links import link_argument, model_options
    from gateway.config.keys import MODEL
    from gateway.config.loader import load
    from gateway.config.tables import accept
    from gateway.daemon.simulation import simulated_axis
    from gateway.drives.catalog import models

    try:
        chosen = models()[str(accept(replace(MODEL, choices=tuple(models())), model))]
    except ValueError as error:
        raise UsageError(f"MODEL: {error}") from None
    where = link_argument(link, chosen)
    pattern = next(axis for axis in load(DEMO_FILE).axes.values() if axis.model == chosen.name)
    axes = []
    for name in dict.fromkeys(address) if address else [None]:
        for index in dict.fromkeys(slot) if slot else [None]:
            given = model_options(
                [chosen], f"the {chosen.name}", address=name, slot=index, baud=baud, line=line
            )
            label = " ".join(str(part) for part in (chosen.name, name, index) if part is not None)
            axes.append(replace(pattern, name=label, options={**pattern.options, **given}))
    for problem in (problem for axis in axes for problem in chosen.check(axis)):
        raise UsageError(f"--{problem.key}: {problem.message}")
    asyncio.run(_serve([simulated_axis(axis) for axis in axes], where))


async def _serve(axes: "list[SimulatedAxis]", where: "Address") -> None:
    from gateway.cli.signals import Interrupts
    from gateway.sim import catalog

    if where.scheme == "serial" and (not where.host.startswith("/") or os.path.exists(where.host)):  # noqa: PTH110
        raise UsageError(f"cannot create {where}; name a new path, such as /tmp/line, or socket://HOST:PORT")
    interrupts = Interrupts()
    with interrupts.caught():
        try:
            simulation = await catalog.simulate(axes, where.scheme, where.host, where.port)
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error
            raise UserError(f"cannot serve {where}: {cause}; choose another port or path") from None
        try:
            print(f"Simulating {', '.join(simulation.drives)} at {where}. Ctrl-C ends it.", flush=True)
            while not interrupts.count:
                await interrupts.pause(0.2)
                for name, drive in simulation.drives.items():
                    while drive.violations:
                        print(f"{name}: against the manual: {drive.violations.pop(0)}", file=sys.stderr)
        finally:
            await simulation.close()


def register(app: typer.Typer) -> None:
    app.command()(simulate)
