"""Runs the scenarios in turn, so that a slow minute of the machine falls on all of them."""

import sys
from time import monotonic

from tests.benchmarks.gateways.run import run

CALM = 5  # percent of a core that other programs, and the host of a virtual machine, may take


def _noise(figures):
    return figures["noise_percent"]


async def measure(scenarios, runs, effort, core, patience=0.0):
    """Yields the results after each run. Noisy runs are repeated until `patience` seconds have passed.

    The calmest runs are kept, so a run is chosen by what else the machine did and never by its result.
    """
    results, deadline = {scenario: [] for scenario in scenarios}, monotonic() + patience

    def wanted(scenario):
        kept = results[scenario]
        return len(kept) < runs or (_noise(kept[-1]) > CALM and monotonic() < deadline)

    while any(map(wanted, scenarios)):
        for scenario in filter(wanted, scenarios):
            print(scenario, end="", file=sys.stderr, flush=True)
            figures = await run(scenario, effort, core)
            print(f": noise {_noise(figures):.0f}%", file=sys.stderr)
            results[scenario] = sorted([*results[scenario], figures], key=_noise)[:runs]
            yield results
