"""node-opcua-client, encrypted and logged in as an observer, reads history in pages."""

from pathlib import Path

from tests.opcua.history.historian import OFFLINE


async def test_it_reads_positions_and_commands_in_pages(plant, live):
    for target in (5, 10, 15):
        await live.do("MoveAbsolute", target)
    script = Path(__file__).with_name("pages.js")
    result = await plant.site.run_node(script, plant.server.endpoint, "observer", live.name)
    first, *positions = flat = [value for page in result["forward"] for value in page]
    assert {len(page) for page in result["forward"][:-1]} == {3}
    assert (first, positions) == (OFFLINE, sorted(positions))
    assert {0, 5, 10} < set(positions)
    assert positions[-1] == live.shaft.position / 400 == 15
    assert [value for page in result["backward"] for value in page] == flat[::-1]
    assert result["bounded"] == ["BadBoundNotFound", *flat, "BadBoundNotFound"]
    move = ["MoveAbsolute", "Done"]
    assert result["commands"] == [[["Enable", "Done"], ["SetPosition", "Done"]], [move, move], [move]]
    assert result["released"] == "BadContinuationPointInvalid"
