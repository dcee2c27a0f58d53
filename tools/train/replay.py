"""Recent examples, to be shown again."""

from collections import deque
from typing import Generic, TypeVar

from .drawing import Random

Example = TypeVar("Example")


class Replay(Generic[Example]):
    def __init__(self, random: Random, size: int) -> None:
        self._random, self._kept = random, deque[Example](maxlen=max(size, 1))

    def batch(self, fresh: list[Example], size: int) -> list[Example]:
        """The fresh ones, and after them earlier ones to make up `size`."""
        self._kept.extend(fresh)
        return fresh + [self._kept[n] for n in self._random.integers(len(self._kept), size=size - len(fresh))]
