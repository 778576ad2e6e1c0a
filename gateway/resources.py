"""Finds the data folders that ship with the package."""

from pathlib import Path


def resource(folder: str, name: str) -> Path:
    """Return a file of `nodesets/` or `config/`: from the checkout if we run in one, else from the wheel."""
    package = Path(__file__).parent
    shipped = package / "_data"
    return (shipped if shipped.is_dir() else package.parent) / folder / name
