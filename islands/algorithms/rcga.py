"""RCGA: the real-coded genetic algorithm of Mahmudy, Marian and Luong, section IV."""

from typing import Any, Literal

import numpy as np
from pydantic import Field

from islands.algorithms.epoch import Epoch
from islands.algorithms.genetic import Share, Size
from islands.algorithms.protocol import State
from islands.algorithms.real_coding import RealCoding
from islands.algorithms.weighted import Weighted, WeightedSettings
from operators.arrays import Counts, Floats, Indices
from operators.plans import Plans
from operators.pools import put_rows
from operators.real_genes import Brood, reproduce
from operators.streams import uniforms
from operators.weighted_selection import duels, replacements, roulette
from problems.problem import Problem


class RcgaSettings(WeightedSettings):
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


class Rcga(Weighted):
    """The population is held as reals, each with its plan's scores and its selection's end."""

    Settings = RcgaSettings

    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        self.coding = RealCoding(problem.space)
        self.size: int = settings.population or 500 * min(max(self.coding.parts // 8, 1), 3)
        self.mutated = round(self.size * settings.mutation_rate)
        self.crossed = max(round(self.size * settings.crossover_rate), 1 - self.mutated)
        self._unlimited = np.full(2 * self.size, self.coding.parts, np.int32)

    def cost(self) -> float:
        space, scoring = self.problem.space, self.problem.score_cost
        filling = 0 if space.fill is None else scoring + 10 * self.coding.parts
        coding = 1.5 * len(self.coding.upper) + 0.7 * len(self.sizes) + 9 * space.order_length
        return scoring + filling + coding + 80 + 70_000 / (self.crossed + self.mutated)

    def start(self, epoch: Epoch) -> State:
        upper = self.coding.upper
        reals = uniforms(epoch.stream, self.size * len(upper)).reshape(self.size, len(upper))
        reals *= upper
        plans = self.evaluate(self.coding.decode(reals), epoch)
        state = self.weigh(plans, epoch)
        state |= self._members(state, reals, self._unlimited[: self.size].copy(), plans)
        return state | {"best": np.array([state["costs"].min()]), "stall": np.zeros(1, np.int64)}

    def step(self, state: State, epoch: Epoch) -> None:
        brood = self._brood(epoch)
        reals, parents = reproduce(state["reals"], self.coding.upper, brood, epoch.stream)
        limit = self._unlimited[: len(reals)]
        plans = self.evaluate(self.coding.decode(reals, limit), epoch)
        offspring = self._members(state, reals, limit, plans)
        if self.settings.selection == "replacement":
            _replace_parents(state, offspring, parents)
        else:
            pool = {name: np.concatenate([state[name], offspring[name]]) for name in offspring}
            rows = self._survivors(state, pool["costs"], epoch)
            state |= {name: column.take(rows, axis=0) for name, column in pool.items()}
        state["stall"][0] += 1
        self._note_gain(state, offspring["costs"])

    def finished(self, state: State) -> bool:
        return bool(0 < self.settings.patience <= state["stall"][0])

    def population(self, state: State) -> Plans:
        genomes = self.coding.decode(state["reals"], state["limit"])
        return Plans(*genomes, state["objectives"], state["violation"])

    def put(self, state: State, rows: Counts, plans: Plans, epoch: Epoch) -> None:
        reals, limit = self.coding.encode(plans.genomes)
        plans = self.penalise(plans)
        decoded = self.coding.decode(reals, limit)
        cut_short = np.flatnonzero((decoded.choices != plans.choices).any(axis=1))
        if len(cut_short):  # the decoder left out parts that do not fit
            plans = Plans(*decoded, plans.objectives.copy(), plans.violation.copy())
            plans.put(cut_short, self.evaluate(decoded.take(cut_short), epoch))
        for name, column in self._members(state, reals, limit, plans).items():
            state[name][rows] = column
        self._note_gain(state, state["costs"])

    def _members(self, state: State, reals: Floats, limit: Indices, plans: Plans) -> State:
        """The state's arrays that have a row per chromosome."""
        return {
            "reals": reals,
            "limit": limit,
            "objectives": plans.objectives,
            "violation": plans.violation,
            "costs": self.costs(state, plans),
        }

    def _brood(self, epoch: Epoch) -> Brood:
        settings = self.settings
        first, second = uniforms(epoch.stream, 2).tolist()
        return Brood(
            self.crossed,
            self.mutated,
            first < 0.5 if settings.crossover == "both" else settings.crossover == "extended",
            second < 0.5 if settings.mutation == "both" else settings.mutation == "exchange",
            settings.mutation_step == "relative",
        )

    def _survivors(self, state: State, costs: Floats, epoch: Epoch) -> Counts:
        if self.settings.selection == "roulette":
            return roulette(costs, self.size, float(state["ceiling"][0]), epoch.stream)
        if self.settings.selection == "elitist":
            return np.argsort(costs, kind="stable")[: self.size]
        rows = duels(costs, self.size, epoch.stream)
        rows[0] = costs.argmin()  # the paper promises that the best always passes
        return rows

    def _note_gain(self, state: State, costs: Floats) -> None:
        least = costs[costs.argmin()]
        if least < state["best"][0]:
            state["best"][0], state["stall"][0] = least, 0


def _replace_parents(state: State, offspring: State, parents: Counts) -> None:
    places, children = replacements(state["costs"], offspring["costs"], parents)
    if len(places):
        for name in ("reals", "objectives"):
            put_rows(offspring[name], children, state[name], places)
        for name in ("limit", "violation"):
            state[name][places] = offspring[name].take(children)
