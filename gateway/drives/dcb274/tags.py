"""The tags that a DCB-274 adds to the common ones."""

from gateway.drives.dcb274.commands import COUNTER_LIMIT, explain, read_number
from gateway.drives.words import Field, WordTable
from gateway.motion.tags import Tag, Type

STATUS = WordTable(
    "Drive.Status",
    (
        "The limits, the home switch and the ports (`] 0`).",
        "The jog inputs (`] 1`).",
        "The moving status (`^`).",
    ),
    (
        *(Field(f"Port{bit + 1}", 0, bit, f"Port {bit + 1} is on.") for bit in range(5)),
        Field("Home", 0, 5, "The home input is low."),
        Field("LimitA", 0, 6, "The limit input that stops the controller's plus direction is active."),
        Field("LimitB", 0, 7, "The limit input that stops the controller's minus direction is active."),
        Field("Jog1", 1, 5, "Jog input 1 is on."),
        Field("Jog2", 1, 6, "Jog input 2 is on."),
        Field("JogSpeed", 1, 7, "The jog speed input is on."),
    ),
)
HOME, LIMIT_PLUS, LIMIT_MINUS = (STATUS.fields[name].mask for name in ("Home", "LimitA", "LimitB"))
OUTPUTS = {port: STATUS.fields[f"Port{port}"].mask for port in (4, 5)}

COUNTER = Tag(
    "Drive.Status.Counter",
    Type.INT32,
    "The step counter (`Z`).",
    "steps",
    (-COUNTER_LIMIT - 1, COUNTER_LIMIT),
)
LAST_COMMAND = Tag(
    "Drive.Command.Line", Type.STRING, "The latest command that was no query.", from_drive=False
)
PROGRAM = Tag(
    "Drive.Program.Text", Type.STRING, "What the latest ReadProgram or LoadProgram read.", from_drive=False
)
PROGRAM_ADDRESS = Tag("Drive.Program.Address", Type.UINT16, "Where that program starts.", from_drive=False)
ESCAPES = Tag(
    "Diagnostics.Escapes", Type.UINT32, "Times that ESC was sent to every axis on the line.", from_drive=False
)
TAGS = (*STATUS.tags, COUNTER, LAST_COMMAND, PROGRAM, PROGRAM_ADDRESS, ESCAPES)


def explain_reply(command: str, reply: str) -> dict[str, object]:
    """What a reply means, for the trace."""
    meaning: dict[str, object] = {"to": explain(command)["command"]}
    if (value := read_number(reply)) is None:
        return meaning
    if command[0] == "]":
        return {**meaning, **STATUS.decode((value, 0, 0) if command == "]0" else (0, value, 0))}
    return {**meaning, {"Z": "position", "^": "moving", "X": "model"}.get(command[0], "value"): value}
