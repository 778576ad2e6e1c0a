import pytest

from gateway.opcua.stack import wire
from gateway.opcua.values import Cell, Sample


@pytest.mark.parametrize("count", [2, 8, 9, 30])
def test_each_watcher_hears_a_change_once_and_in_order_until_it_leaves(count):
    cell, heard = Cell(wire.encode, Sample(0, 1)), []
    watchers = [lambda _, number=number: heard.append(number) for number in range(count)]
    for watcher in watchers * 2:
        cell.watch(watcher)
    cell.set(1)
    for _ in range(2):
        cell.unwatch(watchers[0])
    cell.set(2)
    cell.watch(watchers[0])
    cell.set(3)
    assert heard == [*range(count), *range(1, count), *range(1, count), 0]
