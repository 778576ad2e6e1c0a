"""The few nodes of OPC UA for Devices (DI) that we use, with their standard ids."""

from collections.abc import Iterator
from datetime import UTC, datetime
from enum import Enum

from asyncua import ua
from asyncua.ua import AttributeIds, NodeClass, VariantType

from gateway.motion.tags import Tag, Type
from gateway.opcua.model import ids
from gateway.opcua.model.nodes import DeclaredNode, Member, argument, declare, prop, signature

VERSION, PUBLISHED = "1.05.0", datetime(2025, 11, 15, tzinfo=UTC)
ABSTRACT = {AttributeIds.IsAbstract: ua.Variant(True)}
NOTIFIER = {AttributeIds.EventNotifier: ua.Variant(1, VariantType.Byte)}

#: The properties that every device must have: the id of each declaration, its data type and its meaning.
NAMEPLATE = {
    "Manufacturer": (6003, "LocalizedText", "Who made the device."),
    "Model": (6004, "LocalizedText", "The device's model."),
    "SerialNumber": (6001, "String", "The maker's number for this one device."),
    "HardwareRevision": (6008, "String", "The revision of the hardware."),
    "SoftwareRevision": (6007, "String", "The revision of the firmware."),
    "DeviceRevision": (6006, "String", "The revision of the whole device; empty if it is not known."),
    "DeviceManual": (6005, "String", "Where to find the manual; empty if it is not known."),
    "RevisionCounter": (
        6002,
        "Int32",
        "How often the device's static data changed; -1 if it is not counted.",
    ),
}
_HEALTH_TEXT = "0 normal, 1 failure, 2 check function, 3 off specification, 4 maintenance required."
DEVICE_HEALTH = Member(
    "DeviceHealth",
    NodeClass.Variable,
    _HEALTH_TEXT,
    ids.DI,
    type_definition=ids.DATA_VARIABLE_TYPE,
    data_type=ids.DEVICE_HEALTH_ENUMERATION,
    live=VariantType.Int32,
    tag=Tag("DeviceHealth", Type.INT32, _HEALTH_TEXT),
)
LOCK_PROPERTIES = {
    "Locked": (6534, "Boolean", "Whether a client holds the lock."),
    "LockingClient": (6390, "String", "The client that holds the lock."),
    "LockingUser": (6391, "String", "The user who holds the lock."),
    "RemainingLockTime": (6392, "Duration", "Milliseconds until the lock lapses, unless it is renewed."),
}
#: The ids of a method's argument properties follow its own.
LOCK_METHODS = {
    "InitLock": (6393, "Take the lock."),
    "RenewLock": (6396, "Keep the lock for another period."),
    "ExitLock": (6398, "Give up the lock."),
    "BreakLock": (6400, "End another client's lock."),
}


class Health(Enum):
    """The values of DeviceHealthEnumeration."""

    NORMAL = 0
    FAILURE = 1
    CHECK_FUNCTION = 2
    OFF_SPEC = 3
    MAINTENANCE_REQUIRED = 4


def _id(number: int) -> ua.NodeId:
    return ua.NodeId(number, ids.DI)


def _subtype(
    node_id: ua.NodeId, name: str, description: str, parent: ua.NodeId, *, abstract: bool = False
) -> DeclaredNode:
    attributes = ABSTRACT if abstract else {}
    member = Member(name, NodeClass.ObjectType, description, ids.DI, ids.HAS_SUBTYPE, attributes=attributes)
    return declare(node_id, member, parent)


def lock_signature(path: str) -> list[Member]:
    """The argument properties of the locking method at this path."""
    name = path.rpartition(".")[2]
    inputs = [argument("Context", "String", "What the lock is for.")] if name == "InitLock" else []
    return signature(path, inputs, [argument(f"{name}Status", "Int32", "0 if it worked, else negative.")])


def nodes() -> Iterator[DeclaredNode]:
    element, component = _id(1001), _id(15063)
    yield _subtype(element, "TopologyElementType", "A part of a plant.", ids.BASE_OBJECT_TYPE, abstract=True)
    yield _subtype(component, "ComponentType", "A part that has a nameplate.", element, abstract=True)
    yield _subtype(ids.DEVICE_TYPE, "DeviceType", "A device.", component, abstract=True)
    for name, (number, data_type, text) in NAMEPLATE.items():
        yield declare(
            _id(number), prop(name, text, data_type, namespace=ids.DI), ids.DEVICE_TYPE, ids.MANDATORY
        )
    folder = ids.standard("FolderType")
    yield _subtype(ids.FUNCTIONAL_GROUP_TYPE, "FunctionalGroupType", "Tags that belong together.", folder)
    device_set = Member(
        "DeviceSet",
        NodeClass.Object,
        "All the axes.",
        ids.DI,
        ids.ORGANIZES,
        ids.BASE_OBJECT_TYPE,
        attributes=NOTIFIER,
        links=((ids.HAS_NOTIFIER, False, ids.SERVER),),
    )
    yield declare(ids.DEVICE_SET, device_set, ids.standard("ObjectsFolder"))
    yield from _health()
    yield from _locking()


def _health() -> Iterator[DeclaredNode]:
    enumeration = ids.DEVICE_HEALTH_ENUMERATION
    texts = [ua.LocalizedText(health.name) for health in Health]
    fields = [ua.EnumField(i, text, text, text.Text) for i, text in enumerate(texts)]
    member = Member(
        "DeviceHealthEnumeration",
        NodeClass.DataType,
        "A device's health, in the terms of NAMUR NE 107.",
        ids.DI,
        ids.HAS_SUBTYPE,
        attributes={AttributeIds.DataTypeDefinition: ua.Variant(ua.EnumDefinition(fields))},
    )
    yield declare(enumeration, member, ids.standard("Enumeration"))
    names = prop("EnumStrings", "The name of each value.", "LocalizedText", ua.Variant(texts))
    yield declare(_id(6450), names, enumeration)
    yield declare(_id(6208), DEVICE_HEALTH, ids.DEVICE_TYPE, ids.OPTIONAL)


def _locking() -> Iterator[DeclaredNode]:
    locking = ids.LOCKING_SERVICES_TYPE
    yield _subtype(locking, "LockingServicesType", "Gives one client a device.", ids.BASE_OBJECT_TYPE)
    for name, (number, data_type, text) in LOCK_PROPERTIES.items():
        yield declare(_id(number), prop(name, text, data_type, namespace=ids.DI), locking, ids.MANDATORY)
    for name, (number, text) in LOCK_METHODS.items():
        yield declare(_id(number), Member(name, NodeClass.Method, text, ids.DI), locking, ids.MANDATORY)
        for offset, member in enumerate(lock_signature(name), 1):
            yield declare(_id(number + offset), member, _id(number), ids.MANDATORY)
