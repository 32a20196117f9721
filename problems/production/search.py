"""Starting plans and the local search for production."""

from typing import NamedTuple

import numpy as np

from operators.arrays import Choices, Floats, Indices, Stream
from operators.halt import new_halt
from operators.plans import Genomes, Plans
from operators.streams import uniforms
from problems.problem import Improvement, LocalSearch, Space
from problems.production.detours import new_detours
from problems.production.harvest import OVERLOAD, Harvest, new_harvest, reap
from problems.production.pricing import Market, new_market, open_market
from problems.production.rounds import Course, run_rounds, settle_prices
from problems.production.routes import Routes
from problems.production.scoring import FLOW_TIME, PEAK_WORKLOAD, TOOL_COST, UNBALANCE
from problems.production.tabu import COLUMNS, Walk, new_walk, stand_on

T = dict(
    ten0=3,
    ten=8,
    alpha=0.3,
    apeak=0.5,
    fall=0.9,
    rise=1.2,
    floor=0.1,
    soft=1.0,
    x=0,
    brake=0.5,
    track=1.0,
    noise=0.02,
    drift=1.0,
    passes=12,
    L=1.0,
    keep=3,
    rounds=24,
    anchored=2,
    steps=60,
    u=0.3,
    blur=2,
    every=1,
)
#: The most steps of tabu search in a round.
_MOST_STEPS = 400


class Bench(NamedTuple):
    """What the search for one plan works on."""

    market: Market
    walk: Walk
    best: Harvest  # of one row
    stream: Stream
    halt: Indices


class RouteSearch(LocalSearch):
    """Prices give a plan near the best for a goal, and tabu search over detours finishes it."""

    def __init__(self, routes: Routes, space: Space, wanted: Indices, scored: int) -> None:
        self.routes, self.operations = routes, len(routes.fed)
        self._wanted, self._scored, self._groups = wanted, scored, np.asarray(space.groups)
        self._first = routes.first_alternative[:-1].astype(np.int64)
        machines, self._pass = len(routes.capacity), len(routes.machine)
        #: What one operation adds to a machine's ratio.
        self._grain = float(routes.share.mean() - self._spread(routes.share) / 2) or 1.0
        self._flow_spread = (
            self._spread(routes.duration) + routes.carriers.mean() * routes.trip.std()
        )
        self._tool_spread = self._spread(routes.tool_cost)
        width = min(T["L"] * (32 + 6 * machines + self.operations // 8), 2 * self._pass, COLUMNS)
        self._width = int(-(-width // 64) * 64)
        pricing, packing = (
            (T["passes"] + 2 * T["rounds"]) * self._pass,
            T["rounds"] * T["steps"] * self._width,
        )
        self.effort = pricing + packing
        self.move_cost = (8 * pricing + (2 + 0.25 * machines) * packing + 1e5) / self.effort

    def construct(self, weights: Floats, stream: Stream) -> Genomes:
        """The best plan in which every part takes its cheapest route at some prices."""
        choices, halt = np.zeros((len(weights), len(self._groups)), np.int16), new_halt()
        for genome, goal in zip(choices, self._goals(weights), strict=True):
            bench = self._bench(stream, halt)
            self._settle(bench, genome, goal, T["passes"])
            genome[:] = self._complete(bench.best.genomes, goal, 0.0, stream)[0]
        return _genomes(choices)

    def improve(
        self, plans: Plans, weights: Floats, moves: int, stream: Stream, halt: Indices
    ) -> Improvement:
        best, met, spent = plans.choices.copy(), [plans.choices[:0]], 0
        passes = min(T["passes"], moves // (2 * self._pass))
        if not passes:
            return Improvement(plans.genomes, _genomes(met[0]), 0)
        for genome, goal in zip(best, self._goals(weights), strict=True):
            bench = self._bench(stream, halt)
            priced = self._settle(bench, genome, goal, passes, keep=True)
            found, packed = self._pack(bench, goal, moves - priced)
            genome[:] = self._complete(bench.best.genomes, goal, 0.0, stream)[0]
            met.append(self._complete(found, goal, 1.0, stream))
            spent += priced + packed
        return Improvement(_genomes(best), _genomes(np.concatenate(met)), spent)

    def recombine(self, first: Genomes, second: Genomes, stream: Stream) -> Genomes:
        """Each part goes as in one parent, so that its trips stay as good as they were."""
        parts = len(self.routes.first_operation) - 1
        heads = uniforms(stream, first.size * parts).reshape(first.size, parts) < 0.5
        return _genomes(np.where(heads.take(self._groups, axis=1), first.choices, second.choices))

    def _extra(self, genome: Choices, goal: Floats) -> Floats:
        """By alternative, what the goal's further objectives charge for it near this plan."""
        return np.zeros(self._pass)

    def _complete(self, machines: Choices, goal: Floats, blur: float, stream: Stream) -> Choices:
        """Whole genomes for these choices of machines, and a goal that is blurred this much."""
        return machines

    def _settle(
        self, bench: Bench, genome: Choices, goal: Floats, passes: int, keep: bool = False
    ) -> int:
        """Price the machines for a goal. With `keep`, the genome is the plan to beat."""
        market, walk, machines = bench.market, bench.walk, len(self.routes.capacity)
        extra = self._extra(genome, goal)
        linear = goal[FLOW_TIME] * self._flow_spread + goal[TOOL_COST] * self._tool_spread
        unit = (linear + self._spread(extra)) / self._grain + goal[PEAK_WORKLOAD] / machines
        scale = unit + T["u"] * goal[UNBALANCE] * self._grain or 1.0
        open_market(market, goal[:4] / scale, unit / scale)
        # The dust settles ties at random, and is too light to decide anything else.
        dust = 1e-11 * self._grain * uniforms(bench.stream, self._pass)
        market.extra[:] = extra / scale + dust
        if keep and stand_on(self.routes, market, walk, genome):
            reap(bench.best, walk.genome, walk.values, market.goal)
        return settle_prices(self.routes, market, walk, bench.best, passes, bench.halt)

    def _pack(self, bench: Bench, goal: Floats, moves: int) -> tuple[Choices, int]:
        """Spend at most these moves on rounds. Returns the feasible plans met, and the moves."""
        listing = 2 * self._pass
        rounds = min(T["rounds"], moves // (listing + 20 * self._width))
        rounds = max(rounds, moves // (listing + _MOST_STEPS * self._width))
        if not rounds:
            return bench.best.genomes[:0], 0
        alone = np.count_nonzero(goal) <= 1 or bench.best.values[0, OVERLOAD] > 99
        course = Course(
            rounds=rounds,
            anchored=rounds if alone else max(T["anchored"], rounds // 12),
            steps=(moves // rounds - listing) // self._width,
            noise=T["noise"] * self._grain,
            drift=1 + T["drift"] / max(rounds, 8) * (2 * uniforms(bench.stream, 4) - 1),
        )
        met = new_harvest(rounds * T["keep"], self.operations)
        market, walk, best, stream, halt = bench
        detours = new_detours(self.routes, self._width)
        spent = run_rounds(self.routes, market, detours, walk, best, met, course, stream, halt)
        return met.genomes[met.values[:, OVERLOAD] == 0], spent

    def _bench(self, stream: Stream, halt: Indices) -> Bench:
        walk = new_walk(self.routes, self._width, np.array(list(T.values()), float))
        return Bench(new_market(self.routes), walk, new_harvest(1, self.operations), stream, halt)

    def _goals(self, weights: Floats) -> Floats:
        """The weights, with a column for everything that the kernels score."""
        goals = np.zeros((len(weights), self._scored))
        goals[:, self._wanted] = weights
        return goals

    def _spread(self, costs: Floats) -> float:
        """How much dearer than its cheapest an operation's alternatives are on average."""
        counts = np.diff(self.routes.first_alternative)
        means = np.add.reduceat(costs, self._first) / counts
        return max(float((means - np.minimum.reduceat(costs, self._first)).mean()), 0.0)


def _genomes(choices: Choices) -> Genomes:
    return Genomes(choices, np.zeros((len(choices), 0), np.int32))
