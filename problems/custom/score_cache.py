"""Remembers the scores of recent genomes by their hashes, in bounded memory."""

import itertools
import math
from functools import cached_property

import numpy as np

from operators.arrays import Array, Counts, Flags, Floats, Indices
from operators.jit import noalloc_kernel
from operators.plans import Genomes

#: A space of up to so many genomes is *small*: it is remembered whole, and so can be exhausted.
SMALL_SPACE = 2**16
#: In any other, the older half of the entries is dropped when there are so many.
CAPACITY = 2**14


class ScoreCache:
    """A hash table with linear probing. What it holds depends only on the order of its entries.

    Two genomes share a key with a chance below 2^-48.
    """

    def __init__(self, sizes: Indices, order_length: int, columns: int) -> None:
        self._sizes, self._order_length = sizes, order_length
        genes = len(sizes) + order_length
        bits = math.fsum(map(math.log2, [*sizes.tolist(), *range(1, order_length + 1)]))
        self.is_small = bits <= math.log2(SMALL_SPACE) + 1e-9
        #: How many genomes a small space has.
        self.space_size = round(2**bits) if self.is_small else 0
        self.capacity = 2 * SMALL_SPACE if self.is_small else CAPACITY
        self._factors = np.random.PCG64(0).random_raw(genes) | np.uint64(1)
        self._keys = np.zeros(self.capacity, np.uint64)
        self._slots = np.full(2 * self.capacity, -1, np.int32)
        #: A row for each entry: the objectives, and then the violation or the slack.
        self.values = np.zeros((self.capacity, columns))
        self.size = 0

    def keys_of(self, genomes: Genomes) -> Array:
        keys = np.empty(genomes.size, np.uint64)
        _hash(genomes, self._factors, keys)
        return keys

    def holds(self, keys: Array) -> Flags:
        return self._rows(keys, add=False) >= 0

    def claim(self, keys: Array) -> tuple[Counts, int]:
        """The row of each key, and the first row that is new, whose values the caller must set.

        There may be up to half as many keys as the capacity.
        """
        if self.size + len(keys) > self.capacity:
            self._keep(slice(self.size - self.capacity // 2, self.size))
        first, rows = self.size, self._rows(keys, add=True)
        self.size = max(first, int(rows.max(initial=-1)) + 1)
        return rows, first

    def truncate(self, size: int) -> None:
        """Drop the newest entries, which were claimed but could not be scored."""
        if size < self.size:
            self._keep(slice(size))

    def saved(self) -> tuple[Array, Floats]:
        return self._keys[: self.size].copy(), self.values[: self.size].copy()

    def restore(self, keys: Array, values: Floats) -> None:
        self._slots[:], self.size = -1, 0
        self.claim(np.array(keys))
        self.values[: len(keys)] = values

    def owners(self, keys: Array, islands: int) -> Counts:
        """Divides the space among the islands, and a small one evenly."""
        if self.is_small:
            ranks = np.searchsorted(self._whole_space[0], keys)
            return ((ranks + 1) * islands - 1) // self.space_size
        return ((keys >> np.uint64(32)) % np.uint64(islands)).astype(np.int64)

    def unscored_share(self, island: int, islands: int, most: int) -> Genomes:
        """In a small space, up to `most` genomes that this island owns and that are not held."""
        keys, genomes = self._whole_space
        rows = np.arange(island * len(keys) // islands, (island + 1) * len(keys) // islands)
        return genomes.take(rows[~self.holds(keys[rows])][:most])

    def holds_share(self, island: int, islands: int) -> bool:
        """Whether the space is small, and all that this island owns of it is held."""
        may = self.is_small and self.size >= self.space_size // islands
        return may and not self.unscored_share(island, islands, 1).size

    @cached_property
    def _whole_space(self) -> tuple[Array, Genomes]:
        """The keys of a small space in ascending order, and their genomes."""
        sizes, length = self._sizes.tolist(), self._order_length
        choices = np.array(list(itertools.product(*map(range, sizes))), np.int16)
        orders = np.array(list(itertools.permutations(range(length))), np.int32)
        genomes = Genomes(choices.repeat(len(orders), axis=0), np.tile(orders, (len(choices), 1)))
        keys = self.keys_of(genomes)
        by_key = np.argsort(keys)
        return keys[by_key], genomes.take(by_key)

    def _rows(self, keys: Array, add: bool) -> Counts:
        rows = np.empty(len(keys), np.int64)
        _find(self._slots, self._keys, self.size, keys, add, rows)
        return rows

    def _keep(self, rows: slice) -> None:
        self.restore(self._keys[rows].copy(), self.values[rows].copy())


@noalloc_kernel
def _hash(genomes: Genomes, factors: Array, keys: Array) -> None:
    """A random linear form of the genes, whose bits are then mixed."""
    width = genomes.choices.shape[1]
    for row in range(len(keys)):
        key = np.uint64(1)
        for gene in range(width):
            key += factors[gene] * np.uint64(genomes.choices[row, gene])
        for place in range(genomes.order.shape[1]):
            key += factors[width + place] * np.uint64(genomes.order[row, place])
        key = (key ^ key >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15)
        keys[row] = key ^ key >> np.uint64(32)


@noalloc_kernel
def _find(slots: Indices, held: Array, size: int, keys: Array, add: bool, rows: Counts) -> None:
    """Write each key's row: -1 if it is absent, or with `add` the next free one."""
    mask = len(slots) - 1
    for position in range(len(keys)):
        key = keys[position]
        slot = np.int64(key & np.uint64(mask))
        while slots[slot] >= 0 and held[slots[slot]] != key:
            slot = (slot + 1) & mask
        if add and slots[slot] < 0:
            slots[slot], held[size] = size, key
            size += 1
        rows[position] = slots[slot]
