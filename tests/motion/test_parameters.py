import math
import struct

import pytest

from gateway.motion.parameters import Parameter

CURRENT = Parameter("motor_current", float, "The current.", "A", (0.1, 3.4), 0.1)
STEPS = Parameter("steps_per_turn", int, "The resolution.", range=(200, 32767))
FORMAT = Parameter("data_format", str, "The format.", choices=("big-endian", "multi-word"))
(FLOAT32,) = struct.unpack("f", struct.pack("f", 2.8))


@pytest.mark.parametrize(
    ("parameter", "given", "kept"),
    [
        (CURRENT, 2, 2.0),
        (CURRENT, FLOAT32, 2.8),
        (CURRENT, struct.unpack("f", struct.pack("f", 3.4))[0], 3.4),
        (STEPS, 2000.0, 2000),
        (FORMAT, " Big-Endian ", "big-endian"),
    ],
)
def test_a_value_is_kept_in_its_canonical_form(parameter, given, kept):
    accepted = parameter.accept(given)
    assert (accepted, type(accepted)) == (kept, type(kept))


@pytest.mark.parametrize(
    ("parameter", "given", "error"),
    [
        (CURRENT, 3.5, ValueError),
        (CURRENT, 3.401, ValueError),
        (CURRENT, 2.85, ValueError),
        (CURRENT, "2", TypeError),
        (CURRENT, True, TypeError),
        (CURRENT, math.nan, TypeError),
        (STEPS, 10**400, ValueError),
        (STEPS, 2000.5, TypeError),
        (FORMAT, "middle-endian", ValueError),
    ],
)
def test_nothing_is_clamped_or_rounded(parameter, given, error):
    with pytest.raises(error) as caught:
        parameter.accept(given)
    assert parameter.allowed in str(caught.value)


def test_the_tag_is_the_key_in_pascal_case():
    assert (CURRENT.tag.name, CURRENT.tag.range) == ("Drive.Config.MotorCurrent", (0.1, 3.4))
