"""The namespaces, and the standard NodeIds that the model uses."""

from asyncua import ua

AXES, DI, TYPES = 2, 3, 4
URIS = {
    AXES: "urn:motion-gateway:axes",
    DI: "http://opcfoundation.org/UA/DI/",
    TYPES: "urn:motion-gateway:types",
}


def standard(name: str) -> ua.NodeId:
    """A node of namespace 0, by its symbolic name."""
    return ua.NodeId(getattr(ua.ObjectIds, name))


NULL = ua.NodeId()
SERVER = standard("Server")
ORGANIZES = standard("Organizes")
HAS_COMPONENT = standard("HasComponent")
HAS_PROPERTY = standard("HasProperty")
HAS_SUBTYPE = standard("HasSubtype")
HAS_NOTIFIER = standard("HasNotifier")
HAS_TYPE_DEFINITION = standard("HasTypeDefinition")
HAS_MODELLING_RULE = standard("HasModellingRule")
MANDATORY = standard("ModellingRule_Mandatory")
OPTIONAL = standard("ModellingRule_Optional")
BASE_OBJECT_TYPE = standard("BaseObjectType")
PROPERTY_TYPE = standard("PropertyType")
DATA_VARIABLE_TYPE = standard("BaseDataVariableType")
ANALOG_ITEM_TYPE = standard("AnalogItemType")

DEVICE_TYPE = ua.NodeId(1002, DI)
FUNCTIONAL_GROUP_TYPE = ua.NodeId(1005, DI)
DEVICE_SET = ua.NodeId(5001, DI)
DEVICE_HEALTH_ENUMERATION = ua.NodeId(6244, DI)
LOCKING_SERVICES_TYPE = ua.NodeId(6388, DI)
MAX_INACTIVE_LOCK_TIME = ua.NodeId(6387, DI)
AXIS_TYPE = ua.NodeId("AxisType", TYPES)
