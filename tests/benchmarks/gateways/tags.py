"""The 40 tags that every gateway serves and every subscriber takes. Three change on each poll of a move."""

from gateway.drives.amci.status_words import SMD34E2

STEPS_PER_UNIT = 400
CHANGES_PER_POLL = 3  # Word3, MotorPosition and Position

_BITS = [field for field in SMD34E2 if field.width == 1][:27]

#: The name, the type, the first word, and the bit of a Boolean.
TAGS = [
    ("Status.Position", "Double", 2, 0),
    ("Drive.Status.MotorPosition", "Int32", 2, 0),
    ("Drive.Status.EncoderPosition", "Int32", 4, 0),
    *((f"Drive.Status.Word{word}", "UInt16", word, 0) for word in range(10)),
    *((f"Drive.Status.{field.name}", "Boolean", field.word, field.bit) for field in _BITS),
]


def axis_names(count):
    return [f"axis{number}" for number in range(count)]
