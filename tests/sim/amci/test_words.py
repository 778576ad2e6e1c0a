import pytest

from gateway.sim.amci.words import Forbidden, join, split

EXAMPLES = [
    (12, (0, 12), (0x000C, 0x0000)),
    (-12, (0, -12), (0xFFF4, 0xFFFF)),
    (1_234_567, (1234, 567), (0xD687, 0x0012)),
    (-7_654_321, (-7654, -321), (0x344F, 0xFF8B)),
    (32_767_999, (32767, 999), (0xFFFF, 0x01F3)),
    (-32_768_000, (-32768, 0), (0x0000, 0xFE0C)),
]


@pytest.mark.parametrize(("value", "multi", "little"), EXAMPLES)
def test_the_manuals_examples_hold_both_ways(value, multi, little):
    forms = {"multi-word": tuple(word & 0xFFFF for word in multi), "little": little, "big": little[::-1]}
    assert {form: split(value, form) for form in forms} == forms
    assert {join(words, 0, form) for form, words in forms.items()} == {value}


@pytest.mark.parametrize("words", [(0, 1000), (0xFFFF, 5), (1, 0xFFFB)])
def test_a_multi_word_value_has_three_digits_below_and_one_sign(words):
    with pytest.raises(Forbidden):
        join(words, 0, "multi-word")
