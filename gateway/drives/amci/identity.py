"""Makes sure by its CIP identity that a device is the drive that we were told it is."""

from gateway.drives.amci.ports import VENDOR
from gateway.drives.amci.traits import ALL, Traits
from gateway.errors import LinkLost
from gateway.links.enip import Identity


def model_named(identity: Identity) -> Traits | None:
    return next((traits for traits in ALL if traits.name in identity.name.upper()), None)


def check_identity(identity: Identity, traits: Traits, device_type: int) -> dict[str, str]:
    """Returns the nameplate. Raises `LinkLost` for another device, so that nothing is written to it."""
    if (identity.vendor, identity.device_type) != (VENDOR, device_type):
        found = f"vendor {identity.vendor}, device type {identity.device_type}"
        wanted = f"vendor {VENDOR}, device type {device_type}"
        raise LinkLost(f"the device is {identity.name!r} ({found}), not an AMCI {traits.name} ({wanted})")
    if model_named(identity) not in (None, traits):
        raise LinkLost(f"the drive is {identity.name!r}, but the axis's model is {traits.name}")
    return {
        "Model": identity.name or traits.name,
        "SerialNumber": f"{identity.serial:08X}",
        "SoftwareRevision": identity.revision,
    }
