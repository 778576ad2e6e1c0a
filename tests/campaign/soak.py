"""The long campaign: `make soak`, or `make soak ARGS="--seed N"` to play a failure's commands again."""

import argparse
import asyncio
import logging
import random
import statistics
import sys
import tempfile
from pathlib import Path
from time import monotonic

from tests.campaign.campaign import Campaign
from tests.contract.case import all_cases
from tests.support.http import metrics

# What must stay flat, and by how much the last stretch may exceed the first.
GAUGES = {"process_resident_memory_bytes": 8e6, "tasks": 10, "process_open_fds": 6}
STRETCHES = 6


async def soak(campaign, commands, faults):
    """Half with restarts of the gateway, and half in one life of it, in which a leak has time to show."""
    await campaign.run(commands // 2, faults // 2, restart_every=250)
    readings = []
    while len(readings) < STRETCHES and not campaign.broken:
        await campaign.run(-(-commands // 2 // STRETCHES), -(-faults // 2 // STRETCHES))
        samples = await metrics(campaign.http_port)
        readings.append([samples[name,] for name in GAUGES])
        shown = ", ".join(f"{name} {value:.0f}" for name, value in zip(GAUGES, readings[-1], strict=True))
        print(
            f"{campaign.counts['commands']} commands, {campaign.counts['faults']} faults: {shown}", flush=True
        )
    if campaign.broken:
        return campaign.verdict()
    for (name, allowed), values in zip(GAUGES.items(), zip(*readings, strict=True), strict=True):
        if statistics.mean(values[-2:]) > statistics.mean(values[:2]) + allowed:
            return f"{name} grows: {values}. The seed is {campaign.seed}."
    return ""


async def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=random.randrange(1_000_000))
    parser.add_argument("--commands", type=int, default=10_000)
    parser.add_argument("--faults", type=int, default=1_000)
    parser.add_argument("--only", default="", help="only the cases whose id holds this text")
    parser.add_argument("--keep", type=Path, help="a new folder in which to keep the gateway's log and state")
    options = parser.parse_args()
    logging.disable()  # asyncua's client reports each connection that we cut
    cases = [case for case in all_cases() if options.only in case.id]
    print(f"seed {options.seed}: {', '.join(case.id for case in cases)}", flush=True)
    if options.keep:
        options.keep.mkdir()
    with tempfile.TemporaryDirectory() as folder:
        async with Campaign(options.keep or Path(folder), options.seed, cases) as campaign:
            failure = await soak(campaign, options.commands, options.faults)
    print(*(f"{count:7} {name}" for name, count in sorted(campaign.counts.items())), sep="\n")
    print(failure or f"Every promise held, for {monotonic() - campaign.began:.0f} s.")
    return bool(failure)


if __name__ == "__main__":
    sys.exit(asyncio.run(main()))
