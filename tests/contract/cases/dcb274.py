"""The DCB-274 on each kind of line, and through a real ser2net."""

from functools import partial

from tests.contract.case import Case
from tests.links.serial.ser2net import ser2net

DRIVE = {
    "hold_current_percent": 10,
    "run_current_percent": 50,
    "ramp_up": 5,
    "ramp_down": 5,
    "jog_slow_speed": 90,
    "jog_fast_speed": 600,
}


def case(name, scheme, line, front=None):
    return Case(
        id=f"dcb274-{name}",
        model="DCB-274",
        scheme=scheme,
        steps_per_unit=100,
        axis={"address": "A", "line": line, "drive": DRIVE},
        tunable=("ramp_up", 7, lambda drive: drive.registers["K"] == (7, 5)),
        neighbour={"address": "B"},
        front=front,
        takes_ramps=False,
        trips=False,
        heartbeat=False,
        remembers=False,
        reverses_at_limit=False,
    )


CASES = [
    case("party", "serial", "party"),
    case("daisy", "serial", "daisy"),
    case("buffered", "socket", "buffered"),
    case("ser2net", "serial", "party", partial(ser2net, scheme="rfc2217")),
]
