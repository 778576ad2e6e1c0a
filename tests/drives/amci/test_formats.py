import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.drives.amci.formats import Format
from gateway.drives.amci.setup import jerk_word
from gateway.motion.driver import Profile

# The manuals' table of examples: multi-word, little-endian and big-endian.
EXAMPLES = {
    12: ((0, 12), (0x000C, 0x0000), (0x0000, 0x000C)),
    -12: ((0, -12), (0xFFF4, 0xFFFF), (0xFFFF, 0xFFF4)),
    1_234_567: ((1234, 567), (0xD687, 0x0012), (0x0012, 0xD687)),
    -7_654_321: ((-7654, -321), (0x344F, 0xFF8B), (0xFF8B, 0x344F)),
}
ORDER = (Format.MULTI_WORD, Format.LITTLE_ENDIAN, Format.BIG_ENDIAN)
ENDS = [
    (Format.MULTI_WORD, -32_768_000, (-32768, 0)),
    (Format.MULTI_WORD, 32_767_999, (32767, 999)),
    (Format.MULTI_WORD, -8_388_608, (-8388, -608)),
    (Format.BIG_ENDIAN, -(2**31), (0x8000, 0)),
    (Format.BIG_ENDIAN, 2**31 - 1, (0x7FFF, 0xFFFF)),
    (Format.LITTLE_ENDIAN, -(2**30), (0, 0xC000)),
    (Format.LITTLE_ENDIAN, 2**30 - 1, (0xFFFF, 0x3FFF)),
]
CASES = [
    (form, value, words) for value, row in EXAMPLES.items() for form, words in zip(ORDER, row, strict=True)
]


@pytest.mark.parametrize(("form", "value", "words"), CASES + ENDS)
def test_the_manuals_examples_and_the_ends_of_each_range_encode_and_decode(form, value, words):
    words = tuple(word & 0xFFFF for word in words)
    assert (form.encode(value), form.decode(*words)) == (words, value)


@pytest.mark.parametrize("form", Format)
def test_a_value_past_the_range_is_an_error_and_never_wrapped(form):
    for value in (form.range[0] - 1, form.range[1] + 1):
        with pytest.raises(ValueError, match="outside"):
            form.encode(value)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.sampled_from(Format), st.integers(-32_768_000, 32_767_999))
def test_every_value_survives_a_round_trip(form, value):
    assert form.decode(*form.encode(value)) == value


@pytest.mark.parametrize(("jerk", "parameter"), [(11_600, 20), (232_000, 400), (0, 0)])
def test_the_manuals_jerk_examples_give_their_parameters(jerk, parameter):
    assert jerk_word(Profile(30_000, 58_000, 58_000, jerk)) == parameter
