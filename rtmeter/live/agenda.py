"""What an output has been told to send at a later time."""

import math
from collections.abc import Iterator
from typing import Generic, TypeVar

Item = TypeVar("Item")

_MOST_WAITING = 4096


class Agenda(Generic[Item]):
    """Items leave in the order in which they came, so the latest word is always the last.

    One that is due sooner than those before it brings them forward.
    """

    def __init__(self) -> None:
        self._items: list[tuple[float, Item]] = []

    @property
    def due_s(self) -> float:
        return self._items[0][0] if self._items else math.inf

    def add(self, item: Item, due_s: float) -> None:
        earlier = [(min(at_s, due_s), each) for at_s, each in self._items[-_MOST_WAITING:]]
        self._items = [*earlier, (due_s, item)]

    def take(self, now_s: float) -> Iterator[Item]:
        while self.due_s <= now_s:
            yield self._items.pop(0)[1]
