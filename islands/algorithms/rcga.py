"""RCGA, the real-coded genetic algorithm of Mahmudy, Marian and Luong, section IV.

The numbered steps are the paper's. `RealCoding` maps its chromosome to and from the genome.
"""

from typing import Any, Literal

import numpy as np
from pydantic import Field

from islands.algorithms.epoch import Epoch
from islands.algorithms.protocol import Share, Size, State
from islands.algorithms.weighted_sum import WeightedSumAlgorithm, WeightedSumSettings
from operators.arrays import Counts, Floats, Indices
from operators.genetic.rcga import (
    BitFields,
    ReproductionParameters,
    decode_choices,
    decode_order,
    parent_offspring_tournaments,
    replacement_selection,
    reproduce,
)
from operators.genetic.selection import roulette
from operators.plans import Genomes, Plans
from operators.rows import put_rows
from operators.streams import uniforms
from problems.custom.variation import joined, split
from problems.problem import Problem, Space

#: A float holds every whole number of this many bits.
EXACT_BITS = 53


class RcgaSettings(WeightedSumSettings):
    population: Size | None = Field(
        None, description="Chromosomes: 500, or 1000 from 16 parts, or 1500 from 24."
    )
    crossover_rate: Share = Field(0.3, description="Children by crossover, per chromosome.")
    mutation_rate: Share = Field(0.1, description="Children by mutation, per chromosome.")
    crossover: Literal["both", "flat", "extended"] = Field(
        "both", description="Flat or extended-intermediate; with both, each generation draws one."
    )
    mutation: Literal["both", "exchange", "random"] = Field(
        "both", description="Exchange or simple-random; with both, each generation draws one."
    )
    mutation_step: Literal["relative", "printed"] = Field(
        "relative", description="Simple-random mutation as p × (1 + a), or as the printed p + a."
    )
    selection: Literal["replacement", "roulette", "tournament", "elitist"] = Field(
        "replacement", description="How the next population is chosen."
    )
    patience: int = Field(
        5000, ge=0, description="Stop after this many generations with no gain; 0 for never."
    )


class Rcga(WeightedSumAlgorithm):
    """A genetic algorithm on a real number for each part, which minimises a weighted sum.

    Its state has, beside the weights:
    reals: (population, genes) the chromosomes.
    limit: (population,) the most parts that decoding may select. Only a migrant's is below the
        number of parts: the published decoder would go on adding parts to its selection.
    objectives, violation, costs: each chromosome's scores and their weighted sum.
    best, stall: (1,) the least cost so far, and the generations since it last fell.
    """

    Settings = RcgaSettings

    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        self.coding = RealCoding(problem.space)
        published_size = 500 * min(max(self.coding.parts // 8, 1), 3)
        self.population_size: int = settings.population or published_size
        #: A generation's offspring by mutation and by crossover: together at least one.
        self.mutated = round(self.population_size * settings.mutation_rate)
        self.crossed = max(round(self.population_size * settings.crossover_rate), 1 - self.mutated)
        self._unlimited = np.full(2 * self.population_size, self.coding.parts, np.int32)

    def cost(self) -> float:
        space, scoring = self.problem.space, self.problem.score_cost
        selecting_parts = 0 if space.fill is None else scoring + 10 * self.coding.parts
        coding = 1.5 * len(self.coding.upper) + 0.7 * len(self.sizes) + 9 * space.order_length
        return scoring + selecting_parts + coding + 80 + 70_000 / (self.crossed + self.mutated)

    def start(self, epoch: Epoch) -> State:
        """Step 1 (initialisation): random chromosomes, and the island's weights."""
        size, upper = self.population_size, self.coding.upper
        reals = uniforms(epoch.stream, size * len(upper)).reshape(size, len(upper))
        reals *= upper
        plans = self.evaluate(self.coding.decode(reals), epoch)
        state = self.choose_weights(plans, epoch)
        state |= self._as_state(state, reals, self._unlimited[:size].copy(), plans)
        return state | {"best": np.array([state["costs"].min()]), "stall": np.zeros(1, np.int64)}

    def step(self, state: State, epoch: Epoch) -> None:
        # Step 2 (reproduction).
        parameters = self._choose_operators(epoch)
        reals, parents = reproduce(state["reals"], self.coding.upper, parameters, epoch.stream)
        limit = self._unlimited[: len(reals)]
        plans = self.evaluate(self.coding.decode(reals, limit), epoch)
        offspring = self._as_state(state, reals, limit, plans)
        # Step 3 (selection).
        if self.settings.selection == "replacement":
            _replace_parents(state, offspring, parents)
        else:
            pool = {name: np.concatenate([state[name], offspring[name]]) for name in offspring}
            rows = self._select(state, pool["costs"], epoch)
            state |= {name: column.take(rows, axis=0) for name, column in pool.items()}
        state["stall"][0] += 1
        self._update_best(state, offspring["costs"])

    def finished(self, state: State) -> bool:
        """Step 4, with the stop rule of the paper's experiments: no gain in many generations."""
        return bool(0 < self.settings.patience <= state["stall"][0])

    def population(self, state: State) -> Plans:
        genomes = self.coding.decode(state["reals"], state["limit"])
        return Plans(*genomes, state["objectives"], state["violation"])

    def replace_members(self, state: State, rows: Counts, plans: Plans, epoch: Epoch) -> None:
        """Encode the plans. One whose parts do not all fit loses some, and is scored again."""
        reals, limit = self.coding.encode(plans.genomes)
        plans = self.penalise(plans)
        decoded = self.coding.decode(reals, limit)
        truncated = np.flatnonzero((decoded.choices != plans.choices).any(axis=1))
        if len(truncated):
            plans = Plans(*decoded, plans.objectives.copy(), plans.violation.copy())
            plans.put(truncated, self.evaluate(decoded.take(truncated), epoch))
        for name, column in self._as_state(state, reals, limit, plans).items():
            state[name][rows] = column
        self._update_best(state, state["costs"])

    def _as_state(self, state: State, reals: Floats, limit: Indices, plans: Plans) -> State:
        """These chromosomes as the state holds them: its arrays that have a row for each."""
        return {
            "reals": reals,
            "limit": limit,
            "objectives": plans.objectives,
            "violation": plans.violation,
            "costs": self.costs(state, plans),
        }

    def _choose_operators(self, epoch: Epoch) -> ReproductionParameters:
        """This generation's crossover and mutation, each drawn at random where it is "both"."""
        settings = self.settings
        first, second = uniforms(epoch.stream, 2).tolist()
        return ReproductionParameters(
            self.crossed,
            self.mutated,
            first < 0.5 if settings.crossover == "both" else settings.crossover == "extended",
            second < 0.5 if settings.mutation == "both" else settings.mutation == "exchange",
            settings.mutation_step == "relative",
        )

    def _select(self, state: State, costs: Floats, epoch: Epoch) -> Counts:
        """The next population's rows in the pool of parents and offspring, given their costs."""
        if self.settings.selection == "roulette":
            return roulette(costs, self.population_size, float(state["ceiling"][0]), epoch.stream)
        if self.settings.selection == "elitist":
            return np.argsort(costs, kind="stable")[: self.population_size]
        rows = parent_offspring_tournaments(costs, self.population_size, epoch.stream)
        rows[0] = costs.argmin()  # the paper says that the best always survives
        return rows

    def _update_best(self, state: State, costs: Floats) -> None:
        """Restart the count of generations with no gain, if one of these costs is a new best."""
        least = costs[costs.argmin()]
        if least < state["best"][0]:
            state["best"][0], state["stall"][0] = least, 0


def _replace_parents(state: State, offspring: State, parents: Counts) -> None:
    """Replacement selection: an offspring replaces the worse of its parents if it is better."""
    places, winners = replacement_selection(state["costs"], offspring["costs"], parents)
    if len(places):
        for name in ("reals", "objectives"):
            put_rows(offspring[name], winners, state[name], places)
        for name in ("limit", "violation"):
            state[name][places] = offspring[name].take(winners)


class RealCoding:
    """The map between a chromosome of reals and a genome.

    As in the paper, each part has one real. The reals in ascending order give the sequence in which
    parts are selected, and the low bits of a rounded real give its part's machines. A genome's
    permutation, which the paper does not have, follows as one random key per item, and then
    each real variable as a share of its range.

    Where there are no parts, or a part's choices need too many bits, each choice has a real. That
    of a part's switch, the choice that selects it, then gives the part's place in the sequence.

    parts: the number of parts, or of choices where there are no parts.
    upper: (genes,) each real runs from 0 to this.
    """

    def __init__(self, space: Space) -> None:
        self._space, sizes = space, space.discrete_sizes
        self._fill = space.fill
        self._switches = np.array([] if space.switches is None else space.switches, np.int32)
        # Which choices the reals hold. Decoding sets the switches from the sequence of parts.
        self._coded = np.ones(len(sizes), np.bool_)
        if self._fill is not None:
            self._coded[self._switches] = False
        self.parts = len(sizes) if space.groups is None else int(space.groups.max(initial=-1)) + 1
        if space.groups is None or not self._lay_out_by_part(sizes, space.groups):
            self._lay_out_by_choice(sizes)
        length = space.order_length
        self._order_genes = np.arange(length, dtype=np.int32) + len(self.upper)
        self.upper: Floats = np.concatenate(
            [self.upper, np.full(length, float(length)), np.ones(space.reals)]
        )

    def _lay_out_by_part(self, sizes: Indices, groups: Indices) -> bool:
        """Lay out one real per part. Return False if a part needs more bits than a real has."""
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

    def _lay_out_by_choice(self, sizes: Indices) -> None:
        """Lay out one real per choice."""
        mask = np.where(self._coded, 0xFFFF, 0).astype(np.int32)
        genes = np.arange(len(sizes), dtype=np.int32)
        self._fields = BitFields(genes, np.zeros_like(genes), mask, sizes)
        self._rank_genes, self._rank_shift = genes[~self._coded], 0
        if self._fill is not None:
            self._rank_genes = self._switches
        self.upper = np.where(self._coded, sizes, self.parts).astype(np.float64)

    def decode(self, reals: Floats, limit: Indices | None = None) -> Genomes:
        """The genomes. Parts are taken in sequence until one does not fit or `limit` are taken."""
        choices = decode_choices(reals, self._fields)
        if self._fill is not None:
            limit = np.full(len(reals), self.parts, np.int32) if limit is None else limit
            self._fill(choices, decode_order(reals, self._rank_genes), limit)
        if len(self._order_genes):
            genomes = Genomes(choices, decode_order(reals, self._order_genes))
        else:
            genomes = Genomes(choices, np.empty((len(reals), 0), np.int32))
        return joined(genomes, reals[:, -self._space.reals :]) if self._space.reals else genomes

    def encode(self, genomes: Genomes) -> tuple[Floats, Indices]:
        """Reals and limits that decode to these genomes, provided that their parts fit."""
        genomes, shares = split(self._space, genomes)
        whole = np.zeros((genomes.size, len(self.upper) - self._space.reals), np.int64)
        fields = (genomes.choices.astype(np.int64) & self._fields.mask) << self._fields.shift
        np.add.at(whole.T, self._fields.gene, fields.T)
        taken = np.ones((genomes.size, len(self._rank_genes)), np.bool_)
        if self._fill is not None:
            taken = genomes.choices[:, self._switches] == 1
        ranks = np.argsort(np.argsort(~taken, kind="stable"))
        whole[:, self._rank_genes] += ranks << self._rank_shift
        whole[:, self._order_genes] = np.argsort(genomes.order)
        return np.hstack([whole, shares]), taken.sum(axis=1, dtype=np.int32)
