"""The registry of drive families. A new family is one package and one name here."""

from functools import cache
from importlib import import_module

from gateway.drives.probing import Prober
from gateway.motion.model import Model

# Each package exports `MODELS` and `probe`. `probe` tries them in this order: a bus controller proves
# itself by its product code, while an AMCI drive on Modbus can only be told by the shape of its words.
FAMILIES = ("x20", "amci", "dcb274")


@cache
def models() -> dict[str, Model]:
    packages = [import_module(f"gateway.drives.{family}") for family in FAMILIES]
    return {model.name: model for package in packages for model in package.MODELS}


def probers(scheme: str) -> list[Prober]:
    """The probes of the families that can be reached over this kind of link."""
    packages = [import_module(f"gateway.drives.{family}") for family in FAMILIES]
    return [p.probe for p in packages if any(scheme in model.schemes for model in p.MODELS)]
