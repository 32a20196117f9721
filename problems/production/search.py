"""Starting plans and the local search for production."""

import math
from typing import NamedTuple

import numpy as np

from operators.arrays import Choices, Floats, Indices, Stream
from operators.halt import new_halt
from operators.plans import Genomes, Plans
from operators.streams import uniforms
from problems.problem import Improvement, LocalSearch, Space
from problems.production.detours import Detours, new_detours
from problems.production.harvest import OVERLOAD, Harvest, new_harvest, reap
from problems.production.pricing import UNIT, Market, new_market, open_market
from problems.production.rounds import Course, run_rounds, settle_prices
from problems.production.routes import Routes
from problems.production.scoring import FLOW_TIME, PEAK_WORKLOAD, TOOL_COST, UNBALANCE
from problems.production.swaps import try_swaps
from problems.production.tabu import COLUMNS, Walk, new_walk, stand_on

#: The usual search: passes that settle the prices, then rounds of so many steps of tabu search.
_PASSES, _ROUNDS, _STEPS = 10, 16, 40
#: Outside these numbers of steps, fewer or more moves change the number of rounds instead.
_FEWEST_STEPS, _MOST_STEPS = 20, 400
#: The efforts of the attempts to repair a new plan, and how many of them keep to its goal.
_REPAIRS, _FOR_GOAL = (1 / 3, 1 / 3, 1 / 3, 1, 2), 2
#: With next to no room, only prices that have fully settled lead to a plan that fits.
_FINE_PASSES = 60
#: The most that the natural logarithm of a weight drifts in one search.
_DRIFT = 3.0
#: Random costs, as shares of one operation's: to vary the detours, and only to settle ties.
_NOISE, _DUST = 0.02, 1e-11


class Bench(NamedTuple):
    """What the searches of one call work on, one after another."""

    market: Market
    detours: Detours
    walk: Walk
    best: Harvest  # of one row
    stream: Stream
    halt: Indices


class RouteSearch(LocalSearch):
    """Prices give a plan near the best for a goal, and tabu search over detours finishes it."""

    #: How often a new plan is built, each time with the further costs of the one before.
    drafts = 1

    def __init__(self, routes: Routes, space: Space, wanted: Indices, scored: int) -> None:
        self.routes, self.operations = routes, len(routes.fed)
        self._wanted, self._scored, self._groups = wanted, scored, np.asarray(space.groups)
        self._first = routes.first_alternative[:-1].astype(np.int64)
        self._sizes = np.diff(routes.first_alternative)
        #: The moves that one pass over all alternatives scores.
        self._pass = len(routes.machine)
        #: About what one operation adds to a machine's ratio.
        self._grain = float(routes.share.mean() - self._spread(routes.share) / 2) or 1.0
        trips = routes.carriers.mean() * routes.trip.std()
        self._spreads = self._spread(routes.duration) + trips, self._spread(routes.tool_cost)
        #: The plans kept from a round. In a large shop, those of one round hardly differ.
        self.crop = min(max(round(110 / math.sqrt(self.operations)), 3), 32)
        machines = len(routes.capacity)
        width = min(32 + 6 * machines + self.operations // 8, 2 * self._pass, COLUMNS)
        self._width = -(-width // 64) * 64  # whole vectors
        steps = max(_STEPS, self.operations // 100)
        pricing, packing = (_PASSES + _ROUNDS) * self._pass, _ROUNDS * steps * self._width
        self.effort = pricing + packing
        self.move_cost = (12 * pricing + (2.5 + 0.1 * machines) * packing + 3e5) / self.effort

    def construct(self, weights: Floats, stream: Stream) -> Genomes:
        """Each part on its cheapest route at prices that suit the goal, repaired if overloaded."""
        choices = np.zeros((len(weights), len(self._groups)), np.int16)
        bench = self._bench(stream, new_halt())
        for genome, goal in zip(choices, self._goals(weights), strict=True):
            for _ in range(self.drafts):
                self._open(bench, genome, goal)
                self._settle(bench, _PASSES)
                genome[: self.operations] = bench.best.genomes[0]
            self._repair(bench, genome)
            genome[:] = self._complete(bench.best.genomes, goal, stream)[0]
        return _genomes(choices)

    def improve(
        self, plans: Plans, weights: Floats, moves: int, stream: Stream, halt: Indices
    ) -> Improvement:
        best, met, spent = plans.choices.copy(), [plans.choices[:0]], 0
        passes = min(_PASSES, moves // (2 * self._pass))
        if not passes:
            return Improvement(_genomes(best), _genomes(met[0]), 0)
        bench = self._bench(stream, halt)
        for genome, goal in zip(best, self._goals(weights), strict=True):
            self._open(bench, genome, goal)
            self._offer(bench, genome)
            used = self._settle(bench, passes)
            used += self._swap(bench, moves - used)
            drifts = int(np.count_nonzero(goal)) > 1
            found, packed = self._pack(bench, moves - used, drifts)
            genome[:] = self._complete(bench.best.genomes, goal, stream)[0]
            met.append(self._complete(found, goal, stream, varied=True))
            spent += used + packed
            if halt[0]:
                break
        return Improvement(_genomes(best), _genomes(np.concatenate(met)), spent)

    def recombine(self, first: Genomes, second: Genomes, stream: Stream) -> Genomes:
        """Each part goes as in one parent, so that its trips stay as good as they were."""
        parts = len(self.routes.first_operation) - 1
        heads = uniforms(stream, first.size * parts).reshape(first.size, parts) < 0.5
        return _genomes(np.where(heads.take(self._groups, axis=1), first.choices, second.choices))

    def _charges(self, genome: Choices, goal: Floats) -> Floats | None:
        """By alternative, what the goal's further objectives charge for it near this plan."""
        return None

    def _complete(
        self, machines: Choices, goal: Floats, stream: Stream, varied: bool = False
    ) -> Choices:
        """Whole genomes for these choices of machines: for the goal, or for some around it."""
        return machines

    def _open(self, bench: Bench, genome: Choices, goal: Floats) -> None:
        """Make the bench ready for a goal, which is scaled so that prices are about 1."""
        charges = self._charges(genome, goal)
        linear = goal[FLOW_TIME] * self._spreads[0] + goal[TOOL_COST] * self._spreads[1]
        linear += 0.0 if charges is None else self._spread(charges)
        unit = linear / self._grain + goal[PEAK_WORKLOAD] / len(self.routes.capacity)
        scale = unit + 0.3 * goal[UNBALANCE] * self._grain or 1.0
        open_market(bench.market, goal[:4] / scale, max(unit / scale, _DUST))
        if charges is not None:
            bench.market.extra[:] = charges / scale
        bench.best.values[:] = np.inf

    def _offer(self, bench: Bench, genome: Choices) -> None:
        """Make this plan the best, if it is and has a way for every trip."""
        if stand_on(self.routes, bench.market, bench.walk, genome):
            reap(bench.best, bench.walk.genome, bench.walk.values, bench.market.goal)

    def _settle(self, bench: Bench, passes: int) -> int:
        market, _, walk, best, stream, halt = bench
        dust = _DUST * self._grain
        return settle_prices(self.routes, market, walk, best, passes, dust, stream, halt)

    def _repair(self, bench: Bench, genome: Choices) -> None:
        """Search while the best plan is overloaded: for its goal, and then for the least peak."""
        for attempt, effort in enumerate(_REPAIRS):
            if not bench.best.values[0, OVERLOAD]:
                return
            if attempt == _FOR_GOAL:
                genome[: self.operations] = bench.best.genomes[0]
                self._open(bench, genome, np.eye(self._scored)[PEAK_WORKLOAD])
                self._offer(bench, genome)
                self._settle(bench, _FINE_PASSES)
            self._pack(bench, int(effort * self.effort), drifts=False)

    def _swap(self, bench: Bench, moves: int) -> int:
        """Swaps pay where unbalance outweighs all else, so their share of the moves follows it."""
        weight = max(1.0 - bench.market.ascent[UNIT], 0.0)
        tries = int(moves * weight * weight / 5)
        stand_on(self.routes, bench.market, bench.walk, bench.best.genomes[0])
        tries = try_swaps(self.routes, bench.market, bench.walk, tries, bench.stream, bench.halt)
        self._offer(bench, bench.walk.genome)
        return tries

    def _pack(self, bench: Bench, moves: int, drifts: bool) -> tuple[Choices, int]:
        """Spend at most these moves on rounds. Returns the feasible plans met, and the moves."""
        rounds = min(_ROUNDS, moves // (self._pass + _FEWEST_STEPS * self._width))
        rounds = max(rounds, moves // (self._pass + _MOST_STEPS * self._width))
        if not rounds:
            return bench.best.genomes[:0], 0
        course = Course(
            rounds=rounds,
            anchored=max(rounds // 8, 2) if drifts else rounds,
            steps=(moves // rounds - self._pass) // self._width,
            noise=_NOISE * self._grain,
            drift=1 + _DRIFT / max(rounds, 8) * (2 * uniforms(bench.stream, 4) - 1),
        )
        met = new_harvest(rounds * (self.crop if drifts else 1), self.operations)
        market, detours, walk, best, stream, halt = bench
        spent = run_rounds(self.routes, market, detours, walk, best, met, course, stream, halt)
        return met.genomes[met.values[:, OVERLOAD] == 0], spent

    def _bench(self, stream: Stream, halt: Indices) -> Bench:
        routes, width = self.routes, self._width
        parts = new_market(routes), new_detours(routes, width), new_walk(routes, width)
        return Bench(*parts, new_harvest(1, self.operations), stream, halt)

    def _goals(self, weights: Floats) -> Floats:
        """The weights, with a column for everything that the kernels score."""
        goals = np.zeros((len(weights), self._scored))
        goals[:, self._wanted] = weights
        return goals

    def _spread(self, costs: Floats) -> float:
        """How much dearer than its cheapest an operation's alternatives are on average."""
        means = np.add.reduceat(costs, self._first) / self._sizes
        return max(float((means - np.minimum.reduceat(costs, self._first)).mean()), 0.0)


def _genomes(choices: Choices) -> Genomes:
    return Genomes(choices, np.zeros((len(choices), 0), np.int32))
