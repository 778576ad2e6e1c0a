"""A walk of the whole address space, as a client makes it, held against the rules of the interface."""

from collections import defaultdict
from dataclasses import dataclass, field

import pytest
from asyncua import ua

from gateway.drives.catalog import models
from gateway.opcua.model import ids
from tests.opcua import snapshot
from tests.opcua.plant import Plant, ask, one_of_each_model, open_client, shown, standard, wanted

SCALARS = {standard(name) for name in "Boolean Int16 UInt16 Int32 UInt32 Double String DateTime".split()}  # noqa: SIM905
GROUPS = ("Status.", "Command.", "Request.", "Drive.", "Diagnostics.")
ATTRIBUTES = ("NodeClass", "BrowseName", "Description", "DataType", "ValueRank", "Value")
DOWNWARD = (ids.HAS_COMPONENT, ids.HAS_PROPERTY, standard("HasOptionalInputArgumentDescription"))


@dataclass
class Seen:
    attributes: dict
    references: list = field(default_factory=list)

    def __getitem__(self, name):
        return shown(self.attributes[name])

    def targets(self, *kinds, forward=True):
        return [r.NodeId for r in self.references if r.ReferenceTypeId in kinds and r.IsForward == forward]


async def walk(client):
    """Every node outside namespace 0 that can be reached from DeviceSet or from BaseObjectType."""
    seen, level = {}, [ids.DEVICE_SET, ids.BASE_OBJECT_TYPE]
    while level:
        both = [
            ua.BrowseDescription(node_id, ua.BrowseDirection.Both, ids.NULL, True, 0, 63) for node_id in level
        ]
        browsed = await ask(client, "Browse", NodesToBrowse=both)
        values = iter(
            await ask(client, "Read", NodesToRead=[wanted(n, name) for n in level for name in ATTRIBUTES])
        )
        for node_id, result in zip(level, browsed, strict=True):
            assert (result.StatusCode.name, result.ContinuationPoint) == ("Good", None)
            seen[node_id] = Seen({name: next(values) for name in ATTRIBUTES}, result.References)
        reached = {r.NodeId for result in browsed for r in result.References}
        level = [node_id for node_id in reached if node_id.NamespaceIndex and node_id not in seen]
    return {node_id: found for node_id, found in seen.items() if node_id.NamespaceIndex}


@pytest.fixture(scope="module")
async def walked(_shared_server):
    """The nodes, and the name of each model's axis."""
    server, site = _shared_server
    async with open_client(server.endpoint) as client:
        plant = Plant(server, site, client)
        async with plant.exit:
            axes = {settings.model: (await plant.add(settings)).name for settings in one_of_each_model()}
            return await walk(client), axes


def under(walked, model):
    nodes, axes = walked
    prefix = f"{axes[model]}."
    return {
        node_id.Identifier.removeprefix(prefix): found
        for node_id, found in nodes.items()
        if node_id.NamespaceIndex == 2 and node_id.Identifier.startswith(prefix)
    }


each_model = pytest.mark.parametrize("model", models())


def test_every_node_has_a_description_and_every_value_both_timestamps(walked):
    for node_id, found in walked[0].items():
        assert found["Description"].Text, node_id
        if found["NodeClass"] == ua.NodeClass.Variable:
            value = found.attributes["Value"]
            assert value.SourceTimestamp and value.ServerTimestamp, node_id
            assert not value.StatusCode.is_uncertain(), node_id


def test_every_reference_between_our_nodes_can_be_followed_both_ways(walked):
    nodes, ends = walked[0], defaultdict(set)
    for node_id, found in nodes.items():
        for r in found.references:
            if r.NodeId in nodes and r.ReferenceTypeId != ids.HAS_TYPE_DEFINITION:
                link = (node_id, r.NodeId) if r.IsForward else (r.NodeId, node_id)
                ends[r.ReferenceTypeId, *link].add(r.IsForward)
    assert [link for link, directions in ends.items() if len(directions) < 2] == []


@each_model
def test_a_process_tag_is_a_plain_scalar_and_an_analog_one_has_a_range_and_a_unit(walked, model):
    nodes = under(walked, model)
    variables = {path: found for path, found in nodes.items() if found["NodeClass"] == ua.NodeClass.Variable}
    tags = {
        p: f
        for p, f in variables.items()
        if p.startswith(GROUPS) and not f.targets(ids.HAS_PROPERTY, forward=False)
    }
    assert len(tags) > 60
    for path, found in tags.items():
        assert (found["DataType"] in SCALARS, found["ValueRank"]) == (True, -1), path
        if (value := found.attributes["Value"]).StatusCode.is_good():
            assert (value.Value.VariantType.value, value.Value.is_array) == (
                found["DataType"].Identifier,
                False,
            ), path
        else:
            assert value.StatusCode.name in ("BadNoCommunication", "BadWaitingForInitialData"), path
        if found["DataType"] == standard("Double") or ids.ANALOG_ITEM_TYPE in found.targets(
            ids.HAS_TYPE_DEFINITION
        ):
            span, unit = nodes[f"{path}.EURange"]["Value"], nodes[f"{path}.EngineeringUnits"]["Value"]
            assert span.Low < span.High and unit.DisplayName.Text, path


@each_model
def test_each_node_id_spells_its_browse_path(walked, model):
    for path, found in under(walked, model).items():
        (parent,) = found.targets(*DOWNWARD, forward=False)
        assert f"{parent.Identifier}.{found['BrowseName'].Name}" == f"{walked[1][model]}.{path}"


@each_model
def test_an_axis_is_a_device_with_all_that_its_types_declare(walked, model):
    nodes, axes = walked
    axis = nodes[ua.NodeId(axes[model], 2)]
    assert axis.targets(ids.HAS_COMPONENT, forward=False) == [ids.DEVICE_SET]
    lineage = axis.targets(ids.HAS_TYPE_DEFINITION)
    while lineage[-1] in nodes:
        lineage += nodes[lineage[-1]].targets(ids.HAS_SUBTYPE, forward=False)
    assert lineage[1:3] == [ids.AXIS_TYPE, ids.DEVICE_TYPE]

    def parts(found, path=()):
        for child in map(nodes.get, found.targets(*DOWNWARD)):
            if ids.OPTIONAL not in child.targets(ids.HAS_MODELLING_RULE):
                here = (*path, child["BrowseName"].to_string())
                yield here, child["NodeClass"], child["DataType"]
                yield from parts(child, here)

    assert set(parts(axis)) == {part for type_id in lineage[:-1] for part in parts(nodes[type_id])}


@each_model
def test_the_node_ids_are_those_of_the_snapshot(walked, model):
    """Plants bind to these. After adding one, run `python -m tests.opcua.snapshot`; never lose one."""
    served = [
        snapshot.line(path, ua.NodeClass(found["NodeClass"]), found.attributes["DataType"].Value.Value)
        for path, found in under(walked, model).items()
    ]
    assert sorted(served) == (snapshot.FOLDER / f"{model}.txt").read_text().splitlines()


def test_methods_declare_their_arguments_and_which_are_optional(walked):
    nodes = under(walked, "SMD34E2")
    names = [argument.Name for argument in nodes["MoveAbsolute.InputArguments"]["Value"]]
    assert names == ["Position", "Velocity", "Acceleration", "Deceleration"]
    optional = nodes["MoveAbsolute"].targets(DOWNWARD[2])
    assert [node_id.Identifier.rpartition(".")[2] for node_id in optional] == names[1:]
    assert [(a.Name, a.DataType) for a in nodes["Stop.OutputArguments"]["Value"]] == [
        ("CommandId", standard("UInt32"))
    ]


async def test_ranges_and_units_come_from_the_axiss_settings(plant):
    axis = await plant.idle_axis(steps_per_unit=-400)
    tags = ("Status.Position", "Status.Velocity", "Request.Distance")
    assert await axis.read_all(*(f"{tag}.EURange" for tag in tags)) == [
        ua.Range(-100, 300),
        ua.Range(-80, 80),
        ua.Range(-400, 400),
    ]
    units = await axis.read_all(*(f"{tag}.EngineeringUnits" for tag in tags[:2]))
    assert [(unit.DisplayName.Text, unit.UnitId) for unit in units] == [("mm", 5066068), ("mm/s", 4403510)]
    assert (await plant.client.get_namespace_array())[2:] == [
        "urn:motion-gateway:axes",
        "http://opcfoundation.org/UA/DI/",
        "urn:motion-gateway:types",
    ]


def test_no_node_is_listed_twice_under_its_parent(walked):
    for node_id, found in walked[0].items():
        children = found.targets(*DOWNWARD, ids.HAS_NOTIFIER, standard("Organizes"))
        assert len(children) == len(set(children)), node_id
