"""Random numbers for generated shops, which are the same in every release of Python."""

import random


class PortableRandom:
    """Random integers from `random()` alone, whose stream Python keeps across releases."""

    def __init__(self, seed: int) -> None:
        self._draw = random.Random(seed).random

    def integer(self, least: int, most: int) -> int:
        """A uniform integer from `least` to `most`, both included."""
        return least + int(self._draw() * (most - least + 1))

    def sample(self, count: int, among: int) -> list[int]:
        """`count` distinct integers below `among`, in ascending order, by Floyd's algorithm."""
        chosen: set[int] = set()
        for top in range(among - min(count, among), among):
            pick = self.integer(0, top)
            chosen.add(top if pick in chosen else pick)
        return sorted(chosen)
