"""The keys that these models add to an axis's own table."""

from gateway.motion.parameters import Parameter

OPTIONS = (
    Parameter(
        "settle_ms",
        int,
        "How long command words stay unchanged so that the drive is sure to have sampled them.",
        "ms",
        (10, 1000),
        default=60,
    ),
    Parameter(
        "stay_armed",
        bool,
        "Disarm an armed move at its end and not at its start, for a drive that would cut it short.",
        default=False,
    ),
    Parameter("unit_id", int, "The Modbus unit id.", range=(0, 255), default=0),
    Parameter(
        "device_type", int, "The CIP device type that the drive must report.", "", (0, 65535), default=12
    ),
    Parameter("rpi_ms", int, "The packet interval of an enip-io link.", "ms", (3, 200), default=8),
    Parameter(
        "config_instance", int, "The configuration assembly of an enip-io link.", "", (1, 65535), default=110
    ),
    Parameter("udp_port", int, "Our port for an enip-io link; left out, 2222 if it is free.", "", (1, 65535)),
)

SERVO_OPTIONS = (
    Parameter(
        "absolute_position",
        bool,
        "Trust the encoder's position after a power cycle. Set it once SaveToFlash has stored the offset.",
        default=False,
    ),
    Parameter(
        "in_position_steps",
        int,
        "How near its target the encoder must come, within 2 s, for a move to be Done.",
        "steps",
        (1, 32_767),
        default=100,
    ),
)
