from tests.contract.rig import settings_of


async def restart(gateway, rig):
    await gateway.remove_axis(rig.name)
    await gateway.add_axis(settings_of({rig.name: rig.keys})[rig.name])
    await rig.online()


async def test_a_parameter_is_staged_until_apply_config_and_then_outlives_a_restart(gateway, rig, case):
    _, value, holds = case.tunable
    writes = rig.drive.writes
    assert await rig.write(case.tunable_tag, value) == "Good"
    assert await rig.read(case.tunable_tag) == value
    assert "Disable" in await rig.refuses("BadInvalidState", "ApplyConfig")
    assert (holds(rig.drive), rig.drive.writes) == (False, writes)
    await rig.do("Disable")
    await rig.do("ApplyConfig")
    await rig.ready()
    assert holds(rig.drive)

    rig.drive.power(False)
    rig.drive.power(True)
    await restart(gateway, rig)
    await rig.ready()
    assert (await rig.read(case.tunable_tag), holds(rig.drive), rig.shaft.travel) == (value, True, 0)


async def test_a_value_out_of_range_is_not_staged(fresh, case):
    before = await fresh.read(case.tunable_tag)
    assert await fresh.write(case.tunable_tag, -1_000_000) == "BadOutOfRange"
    assert await fresh.read(case.tunable_tag) == before
