"""Asks the gateway's HTTP port."""

import asyncio
from http.client import HTTPConnection

from prometheus_client.parser import text_string_to_metric_families


def get_now(port, path):
    connection = HTTPConnection("127.0.0.1", port, timeout=30)
    try:
        connection.request("GET", path)
        with connection.getresponse() as response:
            return response.status, response.read().decode()
    finally:
        connection.close()


async def get(port, path):
    return await asyncio.to_thread(get_now, port, path)


async def metrics(port):
    """Each sample by its name without our prefix, followed by its labels' values in the labels' order."""
    return {
        (
            sample.name.removeprefix("motion_gateway_"),
            *(v for _, v in sorted(sample.labels.items())),
        ): sample.value
        for family in text_string_to_metric_families((await get(port, "/metrics"))[1])
        for sample in family.samples
    }
