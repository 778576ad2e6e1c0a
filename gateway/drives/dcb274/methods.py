"""The methods that a DCB-274 adds to the common ones."""

from functools import partial

from gateway.drives.dcb274 import programs
from gateway.drives.dcb274.commands import MEMORY_SIZE
from gateway.drives.dcb274.driver import Dcb274
from gateway.drives.dcb274.parameters import option
from gateway.errors import Reason, Refused
from gateway.motion.actions import Action
from gateway.motion.callers import Role
from gateway.motion.methods import Argument, Method, Plan
from gateway.motion.request import Request
from gateway.motion.states import State
from gateway.motion.tags import Type

_Request = Request[Dcb274]
_PROGRAM_TIMEOUT = 600.0  # a full memory, written and listed through a slow adapter
_PORT_TAKERS = {4: ("step_direction_outputs", "port4_input"), 5: ("step_direction_outputs", "moving_output")}


def _set_output(request: _Request) -> Plan:
    port = request.whole("Port", 4, 5)
    request.need_idle()
    for key in _PORT_TAKERS[port]:
        if request.driver.parameters.get(key):
            raise Refused(Reason.INVALID_STATE, f"port {port} is taken by {key}")
    return Action(partial(request.driver.set_output, port, request.flag("Value")))


def _save(request: _Request) -> Plan:
    request.need_ready()  # a disabled controller would save its currents as zero
    return Action(request.driver.save)


def _program_address(request: _Request, *, branch: bool = False) -> int:
    if option(request.settings, "line") == "buffered":
        message = "a buffered adapter passes neither a listing nor a program's stop; use a party line"
        raise Refused(Reason.NOT_SUPPORTED, message)
    address = request.whole("Address", 0, MEMORY_SIZE if branch else MEMORY_SIZE - 1)
    try:
        if address != MEMORY_SIZE:
            programs.area_of(address)
    except ValueError as error:
        raise Refused(Reason.OUT_OF_RANGE, str(error)) from None
    return address


def _need_still_line(request: _Request) -> None:
    request.need_idle()
    if moving := [station.name for station in request.driver.neighbours if station.moving]:
        message = f"a listing would hold up a Stop, and {', '.join(moving)} on this line is moving"
        raise Refused(Reason.INVALID_STATE, message)


def _load_program(request: _Request) -> Plan:
    address = _program_address(request)
    try:
        program = programs.parse(request.text("Text"), address)
    except ValueError as error:
        raise Refused(Reason.INVALID_ARGUMENT, str(error)) from None
    _need_still_line(request)
    return Action(partial(request.driver.load_program, address, program), timeout=_PROGRAM_TIMEOUT)


def _read_program(request: _Request) -> Plan:
    address = _program_address(request)
    _need_still_line(request)
    return Action(partial(request.driver.read_program, address), timeout=_PROGRAM_TIMEOUT)


def _run_program(request: _Request) -> Plan:
    address = _program_address(request, branch=True)
    request.need_ready()
    if request.driver.neighbours:
        message = "a running program makes the line deaf, so it needs a line with no other axis"
        raise Refused(Reason.INVALID_STATE, message)
    if request.settings.limits and request.status.position_valid:
        message = "a program cannot be watched, so the soft limits would not hold; remove `limits` to run one"
        raise Refused(Reason.INVALID_STATE, message)
    return Action(partial(request.driver.run_program, address), State.DiscreteMotion, timeout=None)


_ADDRESS = Argument("Address", "Where the program starts in the controller's memory.", optional=True)

METHODS = (
    Method(
        "SetOutput",
        "Switch an output port, and leave the other as it is.",
        _set_output,
        (Argument("Port", "4 or 5."), Argument("Value", "True to switch it on.", Type.BOOLEAN)),
    ),
    Method(
        "SaveToFlash",
        "Have the controller keep its parameters, and a program at 128 to 191. Call it enabled.",
        _save,
        role=Role.ENGINEER,
    ),
    Method(
        "LoadProgram",
        "Check a program, write it to the controller's memory and verify it.",
        _load_program,
        (Argument("Text", "One instruction a line.", Type.STRING), _ADDRESS),
        Role.ENGINEER,
    ),
    Method("ReadProgram", "Read a stored program into Drive.Program.Text.", _read_program, (_ADDRESS,)),
    Method("RunProgram", "Run a stored program until it ends or is stopped.", _run_program, (_ADDRESS,)),
)
