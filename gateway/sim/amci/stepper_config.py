"""The one configuration block of the steppers."""

from dataclasses import dataclass

from gateway.sim.amci import words as w
from gateway.sim.amci.inputs import first_bad_function

READ = 0x0800  # in word 1
SAVE = 0x0400


@dataclass(frozen=True, slots=True)
class StepperConfig:
    """Currents are in tenths of an ampere, as on the wire."""

    words: w.Block
    inputs: tuple[tuple[int, bool], ...]
    home_to_marker: bool
    use_encoder: bool
    use_proximity_bit: bool
    detect_stalls: bool
    antiresonance: bool
    command_format: w.Format
    status_format: w.Format
    general_output: bool
    output_when_lost: bool | None
    starting_speed: int
    steps_per_turn: int
    encoder_per_turn: int
    idle_percent: int
    motor_current: int
    loop_gain: int


def parse_config(block: w.Block, reserved: tuple[int, int], highest_current: int) -> StepperConfig:
    """Check what both models check. `reserved` masks words 0 and 1."""
    first, second = block[:2]
    if first & reserved[0] or second & reserved[1] or block[5]:
        raise w.Forbidden("reserved bits are set")
    functions = [first >> shift & 7 for shift in (0, 3, 6)]
    if (bad := first_bad_function(functions)) is not None:
        raise w.Forbidden(f"input {bad + 1} cannot have function {functions[bad]}")
    if first & 0x2200 and not first & 0x0400:
        raise w.Forbidden("stall detection and homing to the marker need the encoder")
    binary: w.Format = "big" if second & 0x0080 else "little"
    return StepperConfig(
        words=(first, second & ~SAVE, *block[2:]),
        inputs=tuple((function, bool(second >> i & 1)) for i, function in enumerate(functions)),
        home_to_marker=bool(first & 0x0200),
        use_encoder=bool(first & 0x0400),
        use_proximity_bit=bool(first & 0x0800),
        detect_stalls=bool(first & 0x2000),
        antiresonance=not first & 0x4000,
        command_format=binary if second & 0x0100 else "multi-word",
        status_format=binary if second & 0x0200 else "multi-word",
        general_output=bool(second & 0x4000),
        output_when_lost=bool(second & 0x1000) if second & 0x2000 else None,
        starting_speed=w.within("starting speed", w.join(block, 2, "multi-word"), 1, 1_999_999),
        steps_per_turn=w.within("steps per turn", block[4], 200, 32_767),
        encoder_per_turn=w.within("encoder counts per turn", block[6], 1 if first & 0x0400 else 0, 32_767),
        idle_percent=w.within("idle current", block[7], 0, 100),
        motor_current=w.within("motor current", block[8], 1, highest_current),
        loop_gain=block[9],
    )
