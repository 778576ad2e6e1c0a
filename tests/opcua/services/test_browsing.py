"""Browse, BrowseNext and browse paths."""

import pytest
from asyncua import ua

from gateway.opcua import limits
from gateway.opcua.model import ids
from tests.opcua.plant import ask, node, standard
from tests.support.guarded import status_of

HIERARCHICAL = standard("HierarchicalReferences")


def describe(node_id, direction="Forward", kind=HIERARCHICAL, subtypes=True, classes=0, mask=63):
    return ua.BrowseDescription(node_id, ua.BrowseDirection[direction], kind, subtypes, classes, mask)


async def browse(client, *descriptions, page=0):
    return await ask(client, "Browse", RequestedMaxReferencesPerNode=page, NodesToBrowse=list(descriptions))


async def found(client, *arguments, **options):
    (result,) = await browse(client, describe(*arguments, **options))
    return (
        [reference.BrowseName.Name for reference in result.References]
        if result.StatusCode.is_good()
        else result.StatusCode.name
    )


async def resume(client, point, release=False):
    return (await ask(client, "BrowseNext", ReleaseContinuationPoints=release, ContinuationPoints=[point]))[0]


async def test_browse_next_pages_through_every_reference_once(idle):
    (result,) = await browse(idle.client, describe(idle.node_id("Status")), page=4)
    pages = [result.References]
    while result.ContinuationPoint:
        result = await resume(idle.client, result.ContinuationPoint)
        pages.append(result.References)
    assert {len(page) for page in pages[:-1]} == {4}
    assert [r.BrowseName.Name for page in pages for r in page] == await found(
        idle.client, idle.node_id("Status")
    )


async def test_a_continuation_point_works_once_and_only_for_its_session(plant, idle):
    first, second = (
        r.ContinuationPoint for r in await browse(idle.client, *[describe(idle.node_id())] * 2, page=1)
    )
    assert (await resume(await plant.visit(), first)).StatusCode.name == "BadContinuationPointInvalid"
    assert len((await resume(idle.client, first)).References) == 1
    assert (await resume(idle.client, second, release=True)).References == []
    for point in (first, second):
        assert (await resume(idle.client, point)).StatusCode.name == "BadContinuationPointInvalid"


async def test_continuation_points_are_bounded_and_old_ones_give_way(idle):
    results = await browse(
        idle.client, *[describe(idle.node_id())] * (limits.CONTINUATION_POINTS + 1), page=1
    )
    assert [result.StatusCode.name for result in results[-2:]] == ["Good", "BadNoContinuationPoints"]
    assert (await browse(idle.client, describe(idle.node_id()), page=1))[0].ContinuationPoint
    assert (
        await resume(idle.client, results[0].ContinuationPoint)
    ).StatusCode.name == "BadContinuationPointInvalid"


async def test_browse_filters_by_direction_kind_and_class(idle):
    client, position = idle.client, idle.node_id("Status.Position")
    assert await found(client, position) == ["EURange", "EngineeringUnits"]
    assert await found(client, position, "Inverse") == ["Status"]
    assert await found(client, position, subtypes=False) == []
    assert await found(client, position, kind=ids.HAS_TYPE_DEFINITION) == ["AnalogItemType"]
    assert len(await found(client, position, "Both", ids.NULL)) == 4
    assert set(await found(client, idle.node_id(), classes=ua.NodeClass.Method)) == set(idle.axis.methods)
    assert await found(client, position, kind=ids.SERVER) == "BadReferenceTypeIdInvalid"
    assert await found(client, node("nothing")) == "BadNodeIdUnknown"
    (bare,) = (await browse(client, describe(position, "Inverse", mask=0)))[0].References
    assert (bare.NodeId, bare.BrowseName.Name, bare.DisplayName.Text) == (idle.node_id("Status"), None, None)


async def test_the_device_set_lists_an_axis_only_while_it_exists(plant, idle):
    assert await found(plant.client, ids.DEVICE_SET, kind=ids.HAS_COMPONENT) == [idle.name]
    await plant.remove(idle)
    assert await found(plant.client, ids.DEVICE_SET) == []


@pytest.mark.parametrize("namespace", [2, 4])
async def test_a_browse_path_spells_the_node_id(idle, namespace):
    path = ["3:DeviceSet", f"2:{idle.name}", f"{namespace}:Status", f"{namespace}:Position", "0:EURange"]
    assert (await idle.client.nodes.objects.get_child(path)).nodeid == idle.node_id("Status.Position.EURange")
    assert await status_of(idle.client.nodes.objects.get_child([*path[:3], "3:Position"])) == "BadNoMatch"
