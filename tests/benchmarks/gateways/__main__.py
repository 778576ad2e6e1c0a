"""Measures the gateway beside node-opcua and a plain script. Exits with 1 if a target is missed."""

import argparse
import asyncio
import json
import logging
import os
import sys
from dataclasses import replace
from pathlib import Path

from tests.benchmarks.gateways import report
from tests.benchmarks.gateways.measures import MEASURES, scenarios_of
from tests.benchmarks.gateways.processes import kept_awake
from tests.benchmarks.gateways.run import CALM, Effort, run

QUICK = Effort(warm_up=1, seconds=2, stops=128)


async def measure(scenarios, runs, effort, core):
    """The scenarios take turns, so that a slow minute of the machine falls on all of them."""
    results = {scenario: [] for scenario in scenarios}
    for number in range(1, runs + 1):
        for scenario in scenarios:
            print(f"run {number} of {runs}: {scenario}", end="", file=sys.stderr, flush=True)
            results[scenario].append(figures := await run(scenario, effort, core))
            noise = figures.get("noise_percent", 0)
            print(f" (noisy: {noise:.0f}% of a core)" if noise > CALM else "", file=sys.stderr)
    return results


async def measure_awake(cores, *job):
    async with kept_awake(cores):
        return await measure(*job)


def main():
    parser = argparse.ArgumentParser("make bench ARGS=", description=__doc__)
    parser.add_argument(
        "measures", nargs="*", metavar="MEASURE", help=f"of {', '.join(MEASURES)}; default all"
    )
    parser.add_argument("--runs", type=int, help="of each scenario; default 3")
    parser.add_argument("--quick", action="store_true", help="one short run of each")
    parser.add_argument(
        "--attempts", type=int, default=1, help="measure again, up to this often, while the machine is noisy"
    )
    parser.add_argument(
        "--awake", action="store_true", help="keep the cores from halting, for a virtual machine"
    )
    parser.add_argument("--json", type=Path, metavar="FILE", help="also write every run's figures here")
    options = parser.parse_args()
    if unknown := [name for name in options.measures if name not in MEASURES]:
        parser.error(f"there is no measure {unknown[0]!r}; the measures are {', '.join(MEASURES)}")
    if options.attempts < 1 or (options.runs is not None and options.runs < 1):
        parser.error("--runs and --attempts must be 1 or more")
    if sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2:
        parser.error("it needs Linux and two cores: one for the gateway, and one for the drives and clients")
    *others, core = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, others)
    logging.getLogger("asyncua").setLevel(logging.ERROR)
    rows = [row for name in options.measures or MEASURES for row in MEASURES[name]]
    runs, effort = (options.runs or 1, QUICK) if options.quick else (options.runs or 3, Effort())
    job = scenarios_of(rows), runs, replace(effort, attempts=options.attempts), core
    results = asyncio.run(measure_awake([*others, core], *job) if options.awake else measure(*job))
    if options.json:
        options.json.write_text(
            json.dumps({"format": 1, "runs": {str(key): results[key] for key in results}})
        )
    print(report.figures(rows, results), report.work(results), sep="\n\n")
    return bool(report.missed(rows, results))


if __name__ == "__main__":
    sys.exit(main())
