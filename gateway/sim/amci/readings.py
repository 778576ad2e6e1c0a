"""The points on which the manuals are silent, or disagree with themselves or with the field."""

from dataclasses import dataclass


@dataclass(slots=True)
class Readings:
    """Which reading a simulated drive plays. A driver must work under all of them."""

    cycle: float = 0.01  # seconds between two looks at the output words
    lag: int = 1  # cycles by which the input words trail; takes effect at power-up

    hold_in_jog_is_error: bool = False  # and the jog goes on while its bit is set
    hold_when_idle_is_error: bool = False
    command_error_blocks_moves: bool = False
    indexed_move_needs_its_block: bool = False  # taking it away ramps down a move that has been triggered

    # The steppers.
    read_back_drops_current: bool = True
    read_back_shows_read_bit: bool = False
    stepper_stops_on_lost_io: bool = False

    # The SD4840E2.
    bit_13_is_acknowledge: bool = False  # of status word 1; else it is the state of the output
    reset_runs_block: bool = True  # Reset Errors repeats the last move with the words that it came with
    highest_loop_gain: int = 80  # or 40

    # The SV160E2. The first two describe the factory's blocks, so they take effect at power-up.
    big_endian_from_factory: bool = False
    first_setting_word: int = 2  # of the data and I/O blocks
    torque_bit_in_every_move: bool = True  # else only while the torque is really cut
    enable_presets_encoder: bool = False  # Preset_on_Enable changes the encoder count, not the profile's
    servo_deaf_after_save: bool = True
    servo_disables_on_lost_io: bool = False
