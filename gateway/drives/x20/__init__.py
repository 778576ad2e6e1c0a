"""The B&R X20SM1436 stepper slice, behind an X20BC0087 Modbus TCP bus controller."""

from gateway.drives.x20.checks import check, check_link
from gateway.drives.x20.driver import X20Driver
from gateway.drives.x20.methods import METHODS
from gateway.drives.x20.parameters import OPTIONS, PARAMETERS
from gateway.drives.x20.probing import probe
from gateway.drives.x20.registers import MODEL_NAME, TAGS
from gateway.drives.x20.tuning import Tuning
from gateway.motion.model import Model

__all__ = ["MODELS", "probe"]

MODELS = (
    Model(
        name=MODEL_NAME,
        manufacturer="B&R",
        description="A stepper slice of the X20 I/O system, behind an X20BC0087 bus controller.",
        schemes=("modbus",),
        driver=X20Driver,
        limits=lambda parameters: Tuning(parameters).limits,
        parameters=PARAMETERS,
        tags=TAGS,
        check=check,
        check_link=check_link,
        options=OPTIONS,
        methods=METHODS,
        home_methods=("switch", "index", "stall", "immediate"),
    ),
)
