from tests.contract.case import Case

DRIVE = {
    "holding_current_percent": 20,
    "nominal_current_percent": 50,
    "maximum_current_percent": 70,
    "negative_limit": "low",
    "positive_limit": "low",
    "watchdog_ms": 0,  # a restart on a busy machine can outlast the controller's own
}

CASES = [
    Case(
        id="X20SM1436",
        model="X20SM1436",
        scheme="modbus",
        steps_per_unit=12800,
        # With both limit switches wired, the negative one is the home switch. The simulator puts that a
        # second of homing away: at the axis's own velocity, that is clear of the suite's moves.
        axis={"slot": 1, "drive": DRIVE, "home": None},
        tunable=("holding_current_percent", 35, lambda drive: drive.registers[48] == 35),
        neighbour={"slot": 3},
        homing={"drive": {**DRIVE, "positive_limit": "off", "home_input": "input4"}},
        homes_on_limit=True,
        heartbeat=False,
        reverses_at_limit=False,
    )
]
