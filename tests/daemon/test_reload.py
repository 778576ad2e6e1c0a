import signal

from tests.support.remote import RemoteAxis
from tests.support.waiting import until

REFUSED = "reload refused; nothing changed"


async def reload(daemon, expected):
    before = len(daemon.logged(expected))
    daemon.process.send_signal(signal.SIGHUP)
    return (await until(lambda: daemon.logged(expected)[before:], lambda: daemon.output))[0]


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
    line = await reload(cell.daemon, "reloaded")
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
    assert "axes.other.velocty" in (await reload(daemon, REFUSED))["cause"]
    daemon.configure({"feed": {**feed, "velocity": 10}, "other": other})
    assert "stop feed" in (await reload(daemon, REFUSED))["cause"]
    daemon.configure({"other": other})
    assert "stop feed" in (await reload(daemon, REFUSED))["cause"]
    daemon.server = {**daemon.server, "anonymous": "observer"}
    daemon.configure({"feed": feed, "other": other})
    assert "needs a restart" in (await reload(daemon, REFUSED))["cause"]
    daemon.path.unlink()
    assert str(daemon.path) in (await reload(daemon, REFUSED))["cause"]

    assert await RemoteAxis(cell.client, "other").read("Status.State") == "BadNodeIdUnknown"
    assert await axis.read_all("Command.Id", "Command.Busy") == [command, True]
    assert (drive.shaft.moving, drive.shaft.starts) == (True, 1)


async def test_a_simulated_configuration_reloads_too(cell):
    _, feed = await cell.drive("feed")
    await cell.start({"feed": feed}, "--simulate")
    cell.daemon.configure({"feed": {**feed, "unit": "inch"}})
    await reload(cell.daemon, "reloaded")
    axis = await cell.enabled("feed")
    await axis.do("MoveRelative", 1)
    assert await axis.read_all("Status.Position", "Status.Unit") == [1, "inch"]
