"""The Call service, and what the attributes promise about it."""

import asyncio

import pytest
from asyncua import ua

from gateway.motion.callers import Role
from gateway.opcua.model import ids
from tests.opcua.plant import ask, attribute, names, standard, wanted
from tests.support.guarded import vanish
from tests.support.waiting import until


async def call(client, owner, method, *values):
    request = ua.CallMethodRequest(owner, method, [ua.Variant(value) for value in values])
    return (await ask(client, "Call", MethodsToCall=[request]))[0].StatusCode.name


@pytest.mark.parametrize("kind", ["SByte", "Byte", "Int16", "UInt16", "Int32", "UInt32", "Int64", "Float"])
async def test_any_numeric_type_is_an_argument(live, kind):
    await live.do("MoveRelative", ua.Variant(1, ua.VariantType[kind]))
    assert live.shaft.position == pytest.approx(400)


async def test_the_count_and_the_types_of_arguments_are_checked(live):
    for status, *arguments in (
        ("BadArgumentsMissing",),
        ("BadTooManyArguments", 1, 1, 1, 1, 1),
        *(("BadInvalidArgument", value) for value in ("1", True, None, [1.0], b"1", float("inf"))),
    ):
        assert (await live.try_call("MoveRelative", *arguments))[0] == status
    assert live.shaft.travel == 0


async def test_a_method_runs_only_on_the_object_that_has_it(plant, live, idle):
    client, move = plant.client, live.node_id("MoveRelative")
    for owner in (idle.node_id(), live.node_id("Status"), ids.SERVER, ids.DEVICE_SET):
        assert await call(client, owner, move, 1) == "BadMethodInvalid"
    assert await call(client, live.node_id("Nothing"), move, 1) == "BadNodeIdUnknown"
    assert await call(client, live.node_id(), live.node_id("Status")) == "BadMethodInvalid"
    assert await call(client, live.node_id(), live.node_id("Fly")) == "BadMethodInvalid"
    assert await call(client, live.node_id(), live.node_id("RunProgram"), 0) == "BadNotSupported"
    assert live.shaft.travel == 0


async def test_a_method_may_be_named_by_its_declaration_in_the_type(plant, live):
    declared = ua.NodeId("AxisType.MoveRelative", ids.TYPES)
    assert await call(plant.client, ids.AXIS_TYPE, declared, 1) == "BadNotExecutable"
    assert await call(plant.client, live.node_id(), declared, 1) == "Good"
    await until(lambda: live.shaft.position == pytest.approx(400))


async def test_a_standard_method_that_is_not_served_says_so(plant):
    method = standard("Server_RequestServerStateChange")
    assert await attribute(plant.client, method, "Executable") is False
    assert await call(plant.client, ids.SERVER, method) == "BadNotExecutable"


async def test_a_refusal_leaves_the_other_calls_of_the_request_alone(live):
    calls = [
        ua.CallMethodRequest(live.node_id(), live.node_id("MoveAbsolute"), [ua.Variant(p)]) for p in (999, 1)
    ]
    results = await ask(live.client, "Call", MethodsToCall=calls)
    assert names(result.StatusCode for result in results) == ["BadOutOfRange", "Good"]
    assert results[1].OutputArguments[0].VariantType is ua.VariantType.UInt32


async def test_a_command_outlives_its_callers_connection(plant, live):
    client = await plant.connect()
    await client.create_session()
    await client.activate_session()
    command_id = await live.seen_by(client).call("MoveRelative", 5)
    vanish(client)
    await live.ends(command_id, "Done")
    assert live.shaft.position == pytest.approx(2000)


@pytest.mark.parametrize("read_only", [False, True])
@pytest.mark.parametrize("role", list(Role), ids=lambda role: role.name.lower())
async def test_user_executable_and_user_access_level_say_what_a_call_or_a_write_will_do(
    plant, role, read_only
):
    served = await plant.idle_axis(read_only=read_only)
    axis = served.seen_by(await plant.log_in(role.name.lower()))
    allowed = set()
    for path, member in served.view.layout.members.items():
        if path not in served.axis.methods and not path.startswith(("Request.", "Drive.Config.", "Status.")):
            continue
        if member.node_class is ua.NodeClass.Method:
            promised = await attribute(axis.client, axis.node_id(path), "UserExecutable")
            status, _ = await axis.try_call(path, *[0] * 50)
        else:
            promised = await attribute(axis.client, axis.node_id(path), "UserAccessLevel") & 2
            status = await axis.write(path, [0])
        assert bool(promised) == (
            status not in ("BadUserAccessDenied", "BadNotWritable", "BadNotExecutable")
        ), path
        allowed |= {path} if promised else set()
    examples = {
        "Stop": 2,
        "Request.Position": 2,
        "Request.JogPositive": 2,
        "ApplyConfig": 3,
        "Drive.Config.MotorCurrent": 3,
    }
    assert allowed & {*examples, "Status.Position"} == {
        p for p, least in examples.items() if role >= least and not read_only
    }
    assert ("ReturnToService" in allowed) == (role is Role.ENGINEER)


async def test_a_stop_overtakes_a_long_request_on_its_own_connection(live):
    await live.call("MoveVelocity", 5)
    await until(lambda: live.shaft.moving)
    session = live.client.uaclient.protocol
    browse, read = ua.BrowseRequest(), ua.ReadRequest()
    browse.Parameters.NodesToBrowse = [ua.BrowseDescription(live.node_id("Status"))] * 500
    read.Parameters.NodesToRead = [wanted(live.node_id("Status.Position"))] * 15_000
    slow = [asyncio.create_task(session.send_request(request, 120)) for request in (browse, read)]
    await asyncio.sleep(0)
    await live.call("Stop")
    assert not any(task.done() for task in slow)
    await asyncio.gather(*slow)
    await until(lambda: not live.shaft.moving)
