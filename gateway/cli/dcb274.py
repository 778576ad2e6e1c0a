"""`dcb274`: naming a controller, and saving and restoring its memory."""

from collections.abc import Awaitable, Callable, Coroutine
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from gateway.cli.options import Baud, Line, Link
from gateway.errors import CommandFailed, LinkLost, UsageError, UserError

if TYPE_CHECKING:
    from gateway.drives.dcb274.backup import Progress
    from gateway.drives.dcb274.controller import Controller
    from gateway.links.address import Address

T = TypeVar("T")
_TIMEOUT = 1.0  # seconds for one reply
_LARGEST_BACKUP = 100_000  # bytes; a real one has under 7,000

Name = Annotated[str, typer.Argument(metavar="NAME", help="The controller's name on the line: one letter.")]
Yes = Annotated[bool, typer.Option("--yes", help="Do not ask first.")]


def name(link: Link, name: Name, baud: Baud = None, yes: Yes = False) -> None:
    """Give a controller its name. It must be the only one connected."""
    from gateway.drives.dcb274.commissioning import give_name

    address, speed, _ = _line(link, name, baud, None)
    _confirm(f"Every controller connected to {address} will be named {name}. Is there only one?", yes)
    _run(give_name(address, speed, name, _TIMEOUT))
    print(f"The controller on {address} is now named {name}.")


def backup(
    link: Link,
    name: Name,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The file to create.", readable=False)],
    baud: Baud = None,
    line: Line = None,
) -> None:
    """Save a controller's programs and parameters to a file. Changes nothing in it."""
    from gateway.drives.dcb274.backup import back_up
    from gateway.files import write_atomically

    settings = _line(link, name, baud, line)
    try:
        if file.exists():
            raise UsageError(f"{file} exists already; name a new file")
        if not file.parent.is_dir():
            raise UsageError(f"cannot write {file}: there is no folder {file.parent}")
        saved = _run(_over_memory(settings, name, "Reading", back_up))
        write_atomically(file, saved.to_text().encode(), 0o644)
    except OSError as error:
        raise UserError(f"cannot write {file}: {error.strerror}") from None
    print(f"Saved the memory of {name} to {file}.")


def restore(
    link: Link,
    name: Name,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A file from `backup`.", readable=False)],
    baud: Baud = None,
    line: Line = None,
    yes: Yes = False,
) -> None:
    """Write a backup to a controller and verify it. The controller keeps its name."""
    from gateway.drives.dcb274 import backup

    settings = _line(link, name, baud, line)
    try:
        with file.open("rb") as opened:
            saved = backup.Backup.from_text(opened.read(_LARGEST_BACKUP))
    except OSError as error:
        raise UsageError(f"cannot read {file}: {error.strerror}") from None
    except ValueError as error:
        raise UsageError(f"{file} {error}") from None
    _confirm(f"Replace the programs and parameters of {name} on {settings[0]} with those in {file}?", yes)
    written = _run(
        _over_memory(settings, name, "Restoring", lambda one, step: backup.restore(one, saved, step))
    )
    print(f"Wrote and verified {written} bytes. Switch the controller off and on to load them.")
    if saved.starts_by_itself:
        print("The backup has a program at 1600, which runs at each power-up: the axis may then move.")


def _line(link: str, name: str, baud: int | None, line: str | None) -> "tuple[Address, int, str]":
    from gateway.cli.links import link_argument, model_options
    from gateway.drives.dcb274 import MODELS
    from gateway.drives.dcb274.parameters import DEFAULTS, name_problem

    address = link_argument(link, MODELS[0])
    options = {**DEFAULTS, **model_options(MODELS, str(address), baud=baud, line=line)}
    if problem := name_problem(name, str(options["line"])):
        raise UsageError(f"NAME: {problem}")
    return address, int(options["baud"]), str(options["line"])


def _confirm(question: str, yes: bool) -> None:
    if not yes:
        typer.confirm(question, abort=True, err=True)


def _run(work: Coroutine[Any, Any, T]) -> T:
    import asyncio

    try:
        return asyncio.run(work)
    except (LinkLost, CommandFailed) as error:
        raise UserError(str(error)) from None


async def _over_memory(
    settings: "tuple[Address, int, str]",
    name: str,
    title: str,
    work: "Callable[[Controller, Progress], Awaitable[T]]",
) -> T:
    from rich.console import Console
    from rich.progress import Progress as Bar

    from gateway.drives.dcb274.commands import MEMORY_SIZE
    from gateway.drives.dcb274.commissioning import open_line
    from gateway.drives.dcb274.controller import Controller

    console = Console(stderr=True)
    async with open_line(*settings) as line:
        with Bar(console=console, transient=True, disable=not console.is_terminal) as bar:
            task = bar.add_task(title, total=MEMORY_SIZE)
            return await work(Controller(line, name, _TIMEOUT), lambda: bar.advance(task))


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
    for command in (name, backup, restore):
        group.command()(command)
    app.add_typer(group, name="dcb274", help="Name, back up or restore a DCB-274. Stop the gateway first.")
