"""The three AMCI models over their three links. Each link takes another data format."""

from tests.contract.case import Case

INPUTS = [{"function": "cw-limit", "active": "low"}, {"function": "ccw-limit"}, {"function": "home"}]
FORMATS = {"modbus": "big-endian", "enip": "multi-word", "enip-io": "little-endian"}


def _case(model, scheme):
    if model == "SV160E2":
        data_format = "big-endian" if scheme == "modbus" else "little-endian"
        drive = {"continuous_torque": 0.4, "peak_torque": 1.0, "data_format": data_format}
        scale, tunable = 1600, ("continuous_torque", 0.25, lambda drive: drive.blocks[3][7] == 25)
    else:
        drive = {"motor_current": 2.0, "starting_speed": 100, "data_format": FORMATS[scheme]}
        scale, tunable = 400, ("motor_current", 3.1, lambda drive: drive.config.motor_current == 31)
    return Case(
        f"{model}-{scheme}",
        model,
        scheme,
        scale,
        {"drive": {**drive, "inputs": INPUTS}},
        tunable,
        stops_alone=scheme == "enip-io",
        pauses_in_homing=True,
    )


CASES = [_case(model, scheme) for model in ("SMD34E2", "SD4840E2", "SV160E2") for scheme in FORMATS]
