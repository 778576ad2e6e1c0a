"""The benchmark runs, and counts what it should. Its figures are not judged here."""

import pytest

from tests.benchmarks.gateways import report
from tests.benchmarks.gateways.measures import MEASURES
from tests.benchmarks.gateways.run import Effort, Scenario, run
from tests.benchmarks.gateways.tags import TAGS

SCENARIOS = [
    Scenario(drives=2, stops=True, disturber="browse"),
    Scenario(drives=2, stops=True, link="enip-io", encrypted=True),
    Scenario("node", drives=2, stops=True),
    Scenario("plain", drives=2, stops=True),
]


@pytest.mark.parametrize("scenario", SCENARIOS, ids=str)
async def test_a_run_counts_polls_notifications_and_stops(scenario):
    figures = await run(scenario, Effort(warm_up=0, stops=6))
    assert len(TAGS) == 40
    assert figures["stops"] == 6
    assert figures["stop_p50_ms"] > 0
    assert figures["polls_s"] > 0
    assert figures["notifications_s"] > 0


def test_the_report_judges_the_ratio_of_the_medians():
    (row,) = rows = MEASURES["idle"]
    results = {
        row.scenario: [{"cpu_percent": value} for value in (6, 90, 5)],
        row.against: [{"cpu_percent": value} for value in (20, 21, 1)],
    }
    assert report.missed(rows, results) == rows
    assert "| 6.00 % (5.00 to 90.0) | 20.0 % (1.00 to 21.0) | 0.300 | ≤ 0.25: MISSED |" in report.figures(
        rows, results
    )
