"""The AMCI SD4840E2 and SMD34E2 steppers and the SV160E2 servo."""

from gateway.drives.amci.models import MODELS
from gateway.drives.amci.probing import probe

__all__ = ["MODELS", "probe"]
