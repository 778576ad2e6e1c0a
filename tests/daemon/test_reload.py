from tests.support.remote import RemoteAxis
from tests.support.waiting import until


async def test_axes_are_added_changed_and_removed_while_another_moves_and_a_client_stays(cell):
    drives, axes = {}, {}
    for name in ("moving", "changed", "removed", "added"):
        drives[name], axes[name] = await cell.drive(name)
    added = axes.pop("added")
    await cell.start(axes)
    moving, changed, removed = [await cell.enabled(name) for name in axes]
    command, last_id = await moving.call("MoveVelocity", 5), await changed.read("Command.Id")
    await until(lambda: drives["moving"].shaft.moving)

    del axes["removed"]
    cell.daemon.configure({**axes, "changed": {**axes["changed"], "steps_per_unit": 800}, "added": added})
    line = await cell.daemon.reload()
    assert [line[key] for key in ("added", "changed", "removed")] == [["added"], ["changed"], ["removed"]]

    await changed.sees("Status.StateText", "Standstill")
    await changed.do("MoveRelative", 1)
    assert (drives["changed"].shaft.position, await changed.read("Command.Id")) == (800, last_id + 1)
    await (await cell.enabled("added")).do("MoveRelative", 1)
    assert drives["added"].shaft.position == 400
    assert await removed.read("Status.Position") == "BadNodeIdUnknown"
    assert await moving.read_all("Command.Id", "Command.Busy") == [command, True]
    assert (drives["moving"].shaft.moving, drives["moving"].shaft.starts) == (True, 1)
    assert [drive.shaft.drops for drive in drives.values()] == [0] * 4


async def test_a_bad_file_or_a_change_to_a_moving_axis_changes_nothing_and_says_why(cell):
    (drive, feed), (_, other) = await cell.drive("feed"), await cell.drive("other")
    await cell.start({"feed": feed})
    axis, daemon = await cell.enabled("feed"), cell.daemon
    command = await axis.call("MoveVelocity", 5)
    await until(lambda: drive.shaft.moving)

    daemon.configure({"feed": feed, "other": {**other, "velocty": 5}})
    assert "axes.other.velocty" in (await daemon.reload())["cause"]
    daemon.configure({"feed": {**feed, "velocity": 10}, "other": other})
    assert "stop feed" in (await daemon.reload())["cause"]
    daemon.configure({"other": other})
    assert "stop feed" in (await daemon.reload())["cause"]
    daemon.server = {**daemon.server, "anonymous": "observer"}
    daemon.configure({"feed": feed, "other": other})
    assert "needs a restart" in (await daemon.reload())["cause"]
    daemon.path.unlink()
    assert str(daemon.path) in (await daemon.reload())["cause"]

    assert await RemoteAxis(cell.client, "other").read("Status.State") == "BadNodeIdUnknown"
    assert await axis.read_all("Command.Id", "Command.Busy") == [command, True]
    assert (drive.shaft.moving, drive.shaft.starts) == (True, 1)


async def test_a_simulated_configuration_reloads_too(cell):
    _, feed = await cell.drive("feed")
    await cell.start({"feed": feed}, "--simulate")
    cell.daemon.configure({"feed": {**feed, "unit": "inch"}})
    await cell.daemon.reload()
    axis = await cell.enabled("feed")
    await axis.do("MoveRelative", 1)
    assert await axis.read_all("Status.Position", "Status.Unit") == [1, "inch"]


async def test_a_changed_axis_keeps_its_latest_outcome(cell):
    _, feed = await cell.drive("feed")
    await cell.start({"feed": feed})
    axis = await cell.enabled("feed")
    await axis.try_call("MoveAbsolute", 1)
    tags = [f"Command.{name}" for name in ("Id", "Name", "Busy", "Done", "Aborted", "Error", "Refusal")]
    before = await axis.read_all(*tags)
    cell.daemon.configure({"feed": {**feed, "velocity": 10}})
    assert (await cell.daemon.reload())["changed"] == ["feed"]
    assert await axis.read_all(*tags) == before


async def test_a_damaged_record_of_a_new_axis_changes_nothing(cell, tmp_path):
    (_, feed), (_, other) = await cell.drive("feed"), await cell.drive("other")
    await cell.start({"feed": feed}, state_dir="state")
    axis = await cell.enabled("feed")
    record = tmp_path / "state/axes/other.json"
    record.write_text('{"format": 1, "values": {"applied_parameters": [1]}}')
    cell.daemon.configure({"other": other, "feed": {**feed, "unit": "inch"}})
    assert str(record) in (await cell.daemon.reload())["cause"]
    assert await axis.read_all("Status.Unit", "Status.StateText") == ["mm", "Standstill"]
    record.unlink()
    assert (await cell.daemon.reload())["added"] == ["other"]
