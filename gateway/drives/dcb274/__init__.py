"""The AMS DCB-274: up to 32 stepper controllers on one serial line."""

from gateway.drives.dcb274.commissioning import probe
from gateway.drives.dcb274.driver import Dcb274
from gateway.drives.dcb274.methods import METHODS
from gateway.drives.dcb274.parameters import MODEL, OPTIONS, PARAMETERS, check, check_link, limits
from gateway.drives.dcb274.tags import TAGS
from gateway.motion.model import Model

__all__ = ["MODELS", "probe"]

MODELS = (
    Model(
        name=MODEL,
        manufacturer="Advanced Micro Systems",
        description="Stepper driver and controller on a serial line.",
        schemes=("serial", "socket", "rfc2217"),
        driver=Dcb274,
        limits=limits,
        parameters=PARAMETERS,
        tags=TAGS,
        check=check,
        check_link=check_link,
        options=OPTIONS,
        methods=METHODS,
    ),
)
