"""The table of axes that `status` and `watch` show. Colour only repeats what the words say."""

from collections.abc import Iterator, Mapping

from rich.console import Group
from rich.table import Table
from rich.text import Text

from gateway.cli.readings import Reading, amount
from gateway.config.mistakes import visible

_WIDE = 100  # columns from which there is room for the velocity
_FIGURES = ("POSITION", "VELOCITY")
_STYLES = {
    **dict.fromkeys(("Offline", "ErrorStop", "Error"), "bold red"),
    **dict.fromkeys(("Stopping", "Aborted"), "yellow"),
    **dict.fromkeys(("Homing", "DiscreteMotion", "ContinuousMotion", "SynchronizedMotion", "Busy"), "cyan"),
    **dict.fromkeys(("Standstill", "Done"), "green"),
}


def overview(endpoint: str, readings: Mapping[str, Reading], width: int) -> Group:
    table = Table(box=None, pad_edge=False, header_style="bold", padding=(0, 1))
    heads = ["AXIS", "STATE", "POSITION", *(["VELOCITY"] if width >= _WIDE else []), "COMMAND", "LINK"]
    for head in heads:
        table.add_column(head, justify="right" if head in _FIGURES else "left", overflow="fold")
    for name, reading in readings.items():
        cells = _cells(name, reading)
        table.add_row(*(cells[head] for head in heads))
    notes = [
        Text(visible(f"{name}: {note}"), style) for name, r in readings.items() for note, style in _notes(r)
    ]
    if any(reading["position_valid"] is False for reading in readings.values()):
        notes.append(Text("? marks a position that is not valid: home the axis, or set its position", "dim"))
    return Group(Text(_summary(endpoint, readings)), "", table, *([""] if notes else []), *notes)


def _summary(endpoint: str, readings: Mapping[str, Reading]) -> str:
    """It stays in sight when there are more axes than the terminal has rows."""
    axes = readings.values()
    counts = {
        "moving": sum(bool(axis["moving"]) for axis in axes),
        "faulted": sum(bool(axis["fault"]) for axis in axes),
        "offline": sum(not axis["connected"] for axis in axes),
    }
    parts = [f"{len(axes)} {'axis' if len(axes) == 1 else 'axes'}"]
    return f"{endpoint}  {', '.join(parts + [f'{count} {what}' for what, count in counts.items() if count])}"


def _cells(name: str, reading: Reading) -> dict[str, Text]:
    unit, state, outcome = visible(reading["unit"] or ""), reading["state"], reading["outcome"]
    mark = "? " if reading["position_valid"] is False else ""
    command = Text.assemble(f"{reading['command']} ", (outcome, _STYLES[outcome])) if outcome else Text("-")
    if not reading["in_service"]:
        link = Text("unused", "dim")
    elif reading["connected"]:
        link = Text(f"{reading['round_trip_ms'] or 0:.1f} ms")
    else:
        link = Text("down", _STYLES["Offline"])
    return {
        "AXIS": Text(visible(name)),
        "STATE": Text(state, _STYLES.get(state, "")),
        "POSITION": Text(mark + amount(reading["position"], unit)),
        "VELOCITY": Text(amount(reading["velocity"], f"{unit}/s")),
        "COMMAND": command,
        "LINK": link,
    }


def _notes(reading: Reading) -> Iterator[tuple[str, str]]:
    if not reading["in_service"]:
        yield "out of service", "dim"
    elif not reading["connected"]:
        yield f"link down: {reading['last_error'] or 'still connecting'}", "red"
    elif reading["reconnects"]:
        yield f"link losses: {reading['reconnects']}; the last: {reading['last_error']}", "yellow"
    if reading["fault"]:
        yield f"fault: {reading['fault_text']}", "red"
    if reading["outcome"] == "Error" and reading["message"] != reading["fault_text"]:
        yield f"{reading['command']} failed: {reading['message']}", "red"
    if reading["warning"]:
        yield f"warning: {reading['warning_text']}", "yellow"
    elif reading["config_mismatch"]:
        yield "warning: the drive may not hold our configuration", "yellow"
    for end in ("positive", "negative"):
        if reading[f"limit_{end}"]:
            yield f"on the {end} limit switch", "yellow"
