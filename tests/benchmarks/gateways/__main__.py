"""Measures the gateway beside node-opcua and a plain script. Exits with 1 if a target is missed."""

import argparse
import asyncio
import json
import logging
import os
import sys
from pathlib import Path

from tests.benchmarks.gateways import report
from tests.benchmarks.gateways.measures import MEASURES, scenarios_of
from tests.benchmarks.gateways.rounds import measure
from tests.benchmarks.gateways.run import Effort

QUICK = Effort(warm_up=1, seconds=2, stops=128)


def read_options():
    parser = argparse.ArgumentParser("make bench ARGS=", description=__doc__)
    add = parser.add_argument
    add("measures", nargs="*", metavar="MEASURE", help=f"of {', '.join(MEASURES)}; default all")
    add("--runs", type=int, help="of each scenario; default 3")
    add("--quick", action="store_true", help="one short run of each")
    add("--patience", type=float, default=0, metavar="MINUTES", help="repeat noisy runs for this long")
    add("--json", type=Path, metavar="FILE", help="keep each run's figures in this file")
    options = parser.parse_args()
    if unknown := [name for name in options.measures if name not in MEASURES]:
        parser.error(f"there is no measure {unknown[0]!r}; the measures are {', '.join(MEASURES)}")
    if options.runs is not None and options.runs < 1:
        parser.error("--runs must be 1 or more")
    if sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2:
        parser.error("it needs Linux and two cores: one for the gateway, and one for the drives and clients")
    return options


async def main(options):
    *others, core = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, others)
    logging.getLogger("asyncua").setLevel(logging.ERROR)
    rows = [row for name in options.measures or MEASURES for row in MEASURES[name]]
    runs, effort = (options.runs or 1, QUICK) if options.quick else (options.runs or 3, Effort())
    async for results in measure(scenarios_of(rows), runs, effort, core, 60 * options.patience):
        if options.json:
            named = {str(scenario): kept for scenario, kept in results.items()}
            options.json.write_text(json.dumps({"format": 1, "runs": named}))
    print(report.figures(rows, results), report.work(results), sep="\n\n")
    return bool(report.missed(rows, results))


if __name__ == "__main__":
    sys.exit(asyncio.run(main(read_options())))
