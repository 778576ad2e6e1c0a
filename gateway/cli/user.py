"""`user`: the logins. A running gateway follows each change within seconds."""

import sys
from dataclasses import replace
from enum import StrEnum
from getpass import getpass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.options import ConfigFile
from gateway.errors import UsageError
from gateway.motion.callers import Role

if TYPE_CHECKING:
    from gateway.opcua.security.users import Users


class RoleName(StrEnum):
    OBSERVER = "observer"
    OPERATOR = "operator"
    ENGINEER = "engineer"


_ROLES = "An observer reads, an operator also moves, an engineer also configures."
Name = Annotated[str, typer.Argument(metavar="NAME", help="The user name.")]


def _users(config: Path) -> "Users":
    from gateway.config.loader import load
    from gateway.opcua.security.users import Users

    return Users(load(config).server.state_dir)


def _new_password() -> str:
    """Never an argument, which other users of the machine could see."""
    if sys.stdin.isatty():
        try:
            password = getpass("Password: ")
            if password != getpass("The same again: "):
                raise UsageError("the two passwords differ, so nothing was changed")
        except EOFError:
            raise typer.Abort from None
        return password
    if password := sys.stdin.readline().rstrip("\r\n"):
        return password
    raise UsageError("no password was given; type it at a terminal, or send it on standard input")


def add(
    config: ConfigFile,
    name: Name,
    role: Annotated[RoleName, typer.Option(case_sensitive=False, help=_ROLES)],
) -> None:
    """Add a login. Asks for the password, or reads it from standard input."""
    from gateway.opcua.security.users import new_login

    users = _users(config)
    users.check_free(name)
    users.add(new_login(name, Role[role.name], _new_password()))
    print(f"added {name} as an {role}")


def list_users(config: ConfigFile) -> None:
    """List the logins and their roles."""
    logins = _users(config).read()
    width = max(map(len, logins), default=0)
    for name, login in logins.items():
        print(f"{name:{width}}  {login.role.name.lower()}")
    if not logins:
        print("no logins yet; add one with `motion-gateway user add`", file=sys.stderr)


def passwd(config: ConfigFile, name: Name) -> None:
    """Change a password. The user's sessions end."""
    from gateway.opcua.security.users import new_login

    users = _users(config)
    users.replace(new_login(name, users.find(name).role, _new_password()))
    print(f"changed the password of {name}")


def change_role(
    config: ConfigFile,
    name: Name,
    role: Annotated[RoleName, typer.Argument(metavar="ROLE", case_sensitive=False, help=_ROLES)],
) -> None:
    """Change a role. The user's sessions end."""
    users = _users(config)
    users.replace(replace(users.find(name), role=Role[role.name]))
    print(f"{name} is now an {role}")


def remove(config: ConfigFile, name: Name) -> None:
    """Remove a login. The user's sessions end."""
    _users(config).remove(name)
    print(f"removed {name}")


def register(app: typer.Typer) -> None:
    group = typer.Typer(
        help="Add, list, change and remove logins.", no_args_is_help=True, rich_markup_mode=None
    )
    group.command()(add)
    group.command("list")(list_users)
    group.command()(passwd)
    group.command("role")(change_role)
    group.command()(remove)
    app.add_typer(group, name="user")
