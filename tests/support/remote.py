"""One axis as an OPC UA client sees it."""

import asyncio

import pytest
from asyncua import ua

from tests.support.waiting import until

OUTCOMES = ("Busy", "Done", "Aborted", "Error")


class RemoteAxis:
    def __init__(self, client, name):
        self.client = client
        self.name = name

    def node_id(self, path=""):
        return ua.NodeId(f"{self.name}.{path}" if path else self.name, 2)

    async def data_values(self, *tags):
        return await self.client.uaclient.read_attributes(
            [self.node_id(tag) for tag in tags], ua.AttributeIds.Value
        )

    async def read_all(self, *tags):
        """The values from one request, with the status code's name in place of one that is not Good."""
        values = await self.data_values(*tags)
        return [
            value.Value.Value if value.StatusCode.is_good() else value.StatusCode.name for value in values
        ]

    async def read(self, tag):
        return (await self.read_all(tag))[0]

    async def write(self, tag, value):
        """Returns the status code's name."""
        data = ua.DataValue(ua.Variant(value))
        return (await self.client.uaclient.write_attributes([self.node_id(tag)], [data]))[0].name

    async def try_call(self, method, *arguments):
        """Returns the status code's name and the command id."""
        request = ua.CallMethodRequest(
            self.node_id(), self.node_id(method), [ua.Variant(a) for a in arguments]
        )
        (result,) = await self.client.uaclient.call([request])
        return result.StatusCode.name, result.OutputArguments[0].Value if result.OutputArguments else None

    async def call(self, method, *arguments):
        status, command_id = await self.try_call(method, *arguments)
        assert status == "Good", f"{status}: {await self.story()}"
        return command_id

    async def story(self):
        tags = (
            "Status.StateText",
            "Status.Position",
            "Status.FaultText",
            "Status.WarningText",
            "Command.Name",
        )
        tags += ("Command.Busy", "Command.Message", "Command.Refusal", "Diagnostics.LastError")
        return dict(zip(tags, await self.read_all(*tags), strict=True))

    async def wait(self, condition, what, timeout=30.0):
        async def paced():
            return await condition() or await asyncio.sleep(0.015)

        try:
            return await until(paced, what, timeout)
        except AssertionError as error:
            pytest.fail(f"{error}: {await self.story()}")

    async def sees(self, tag, value, timeout=30.0):
        async def seen():
            return await self.read(tag) == value

        await self.wait(seen, f"{tag} = {value!r}", timeout)

    async def outcome(self, command_id, timeout=60.0):
        """Wait for the command's end, and return its outcome and message."""

        async def ended():
            tags = [f"Command.{name}" for name in ("Id", "Message", *OUTCOMES)]
            shown, message, *flags = await self.read_all(*tags)
            assert shown == command_id
            assert sum(flags) == 1, f"not exactly one outcome: {flags}"
            return not flags[0] and (OUTCOMES[flags.index(True)], message)

        return await self.wait(ended, f"the end of command {command_id}", timeout)

    async def ends(self, command_id, expected):
        outcome, message = await self.outcome(command_id)
        assert outcome == expected, f"{outcome}: {await self.story()}"
        return message

    async def do(self, method, *arguments):
        await self.ends(await self.call(method, *arguments), "Done")

    async def polls(self, count):
        """Wait until the drive has been read this many more times."""
        goal = await self.read("Diagnostics.Polls") + count

        async def reached():
            return await self.read("Diagnostics.Polls") >= goal

        await self.wait(reached, f"{count} polls")
