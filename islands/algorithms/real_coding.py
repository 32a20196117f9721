"""RCGA's chromosome of reals, to and from a problem's genome."""

import numpy as np

from operators.arrays import Floats, Indices
from operators.plans import Genomes
from operators.real_genes import BitFields, ascending, unpack
from problems.problem import Space

#: A float holds every whole number of this many bits.
EXACT_BITS = 53


class RealCoding:
    """A real per part with its choices in the low bits, then a random key per place of the order.

    Where there are no parts, or a part's choices need too many bits, each choice has a real. That
    of a part's switch then gives the part's place in the sequence.
    """

    def __init__(self, space: Space) -> None:
        sizes = np.array(space.sizes, np.int32)
        self._fill = space.fill
        self._switches = np.array([] if space.switches is None else space.switches, np.int32)
        self._coded = np.ones(len(sizes), np.bool_)
        if self._fill is not None:
            self._coded[self._switches] = False
        self.parts = len(sizes) if space.groups is None else int(space.groups.max(initial=-1)) + 1
        if space.groups is None or not self._pack(sizes, space.groups):
            self._spread(sizes)
        length = space.order_length
        self._order_genes = np.arange(length, dtype=np.int32) + len(self.upper)
        self.upper: Floats = np.concatenate([self.upper, np.full(length, float(length))])

    def _pack(self, sizes: Indices, groups: Indices) -> bool:
        """Lay out a real per part, if that fits."""
        bits = int(sizes[self._coded].max(initial=1)).bit_length()
        used, shift = [0] * self.parts, np.zeros(len(sizes), np.int32)
        for choice in np.flatnonzero(self._coded):
            shift[choice] = used[groups[choice]]
            used[groups[choice]] += bits
        self._rank_shift = max(used, default=0)
        total = self._rank_shift + self.parts.bit_length()
        if total > EXACT_BITS:
            return False
        mask = np.where(self._coded, (1 << bits) - 1, 0).astype(np.int32)
        self._fields = BitFields(np.array(groups, np.int32), shift, mask, sizes)
        self._rank_genes = np.arange(self.parts, dtype=np.int32)
        self.upper = np.full(self.parts, float(1 << total))
        return True

    def _spread(self, sizes: Indices) -> None:
        """Lay out a real per choice."""
        mask = np.where(self._coded, 0xFFFF, 0).astype(np.int32)
        genes = np.arange(len(sizes), dtype=np.int32)
        self._fields = BitFields(genes, np.zeros_like(genes), mask, sizes)
        self._rank_genes, self._rank_shift = genes[~self._coded], 0
        if self._fill is not None:
            self._rank_genes = self._switches
        self.upper = np.where(self._coded, sizes, self.parts).astype(np.float64)

    def decode(self, reals: Floats, limit: Indices | None = None) -> Genomes:
        """The genomes. Parts are taken in sequence until one does not fit or `limit` are taken."""
        choices = unpack(reals, self._fields)
        if self._fill is not None:
            limit = np.full(len(reals), self.parts, np.int32) if limit is None else limit
            self._fill(choices, ascending(reals, self._rank_genes), limit)
        if not len(self._order_genes):
            return Genomes(choices, np.empty((len(reals), 0), np.int32))
        return Genomes(choices, ascending(reals, self._order_genes))

    def encode(self, genomes: Genomes) -> tuple[Floats, Indices]:
        """Reals and limits that decode to these genomes, provided that their parts fit."""
        whole = np.zeros((genomes.size, len(self.upper)), np.int64)
        fields = (genomes.choices.astype(np.int64) & self._fields.mask) << self._fields.shift
        np.add.at(whole.T, self._fields.gene, fields.T)
        taken = np.ones((genomes.size, len(self._rank_genes)), np.bool_)
        if self._fill is not None:
            taken = genomes.choices[:, self._switches] == 1
        ranks = np.argsort(np.argsort(~taken, kind="stable"))
        whole[:, self._rank_genes] += ranks << self._rank_shift
        whole[:, self._order_genes] = np.argsort(genomes.order)
        return whole.astype(np.float64), taken.sum(axis=1, dtype=np.int32)
