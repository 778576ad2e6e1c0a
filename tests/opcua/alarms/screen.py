"""An operator's list of alarms and events."""

from asyncua import ua

from tests.opcua.plant import standard, wanted
from tests.opcua.subscriptions.subscriber import Subscriber
from tests.support.waiting import until

FIELDS = (
    *("EventId", "EventType", "SourceNode", "SourceName", "Message", "Severity", "ConditionName", "Retain"),
    *("ActiveState/Id", "AckedState/Id", "Quality", "Comment", "ClientUserId"),
    *("CommandId", "CommandName", "Outcome", "User"),
)
CONDITION = standard("ConditionType")
ACKNOWLEDGE = standard("AcknowledgeableConditionType_Acknowledge")
MARKS = {standard("RefreshStartEventType"): "start", standard("RefreshEndEventType"): "end"}


async def call(client, target, method, *arguments):
    request = ua.CallMethodRequest(target, method, [ua.Variant(value) for value in arguments])
    return (await client.uaclient.call([request]))[0].StatusCode.name


def acknowledge(client, event, comment="", method=ACKNOWLEDGE):
    return call(client, event["ConditionId"], method, event["EventId"], ua.LocalizedText(comment))


def state(event):
    words = {"active": event["ActiveState/Id"], "acked": event["AckedState/Id"], "listed": event["Retain"]}
    return " ".join(word for word, true in words.items() if true)


class Screen(Subscriber):
    """Other tests leave alarms on the shared server, so it shows one axis's alone."""

    def __init__(self, client, axis):
        super().__init__(client)
        self.axis = axis

    async def open(self, notifier="i=2253"):
        await self.create()
        await self.listen("list", notifier)
        return self

    async def listen(self, label, notifier):
        base, value = standard("BaseEventType"), ua.AttributeIds.Value
        paths = [[ua.QualifiedName(name) for name in field.split("/")] for field in FIELDS]
        select = [ua.SimpleAttributeOperand(base, path, value) for path in paths]
        select.append(ua.SimpleAttributeOperand(CONDITION, [], ua.AttributeIds.NodeId))
        operands = [select[FIELDS.index("SourceName")], ua.LiteralOperand(ua.Variant(self.axis))]
        where = ua.ContentFilter([ua.ContentFilterElement(ua.FilterOperator.Equals, operands)])
        what = wanted(self.client.get_node(notifier).nodeid, "EventNotifier")
        (await self.monitor(label, what, filter=ua.EventFilter(select, where), queue=0)).StatusCode.check()

    async def heard(self):
        """Every event so far."""
        await self.drain()
        names = ("item", *FIELDS, "ConditionId")
        return [
            dict(zip(names, [label, *(getattr(value, "Text", value) for value in values)], strict=True))
            for label, values in self.events
        ]

    async def alarms(self, name=None):
        return [e for e in await self.heard() if e["ConditionName"] and name in (None, e["ConditionName"])]

    async def sees(self, name, wanted_state, **fields):
        """Wait until the alarm's latest event is like this, and return it."""

        async def seen():
            events = await self.alarms(name)
            last = events and events[-1]
            return last and state(last) == wanted_state and last.items() >= fields.items() and last

        return await until(seen, lambda: f"{name} to be {wanted_state!r}: {self.events}", 60)

    async def refresh(self, *item_id):
        """The events that it brings, with the marks round them."""
        before = len(await self.heard())
        method = standard("ConditionType_ConditionRefresh" + "2" * len(item_id))
        assert await call(self.client, CONDITION, method, self.id, *item_id) == "Good"

        async def complete():
            events = (await self.heard())[before:]
            return events and MARKS.get(events[-1]["EventType"]) == "end" and events

        return await until(complete)

    async def listed(self):
        start, *events, _ = await self.refresh()
        assert MARKS[start["EventType"]] == "start"
        return {event["ConditionName"]: state(event) for event in events}
