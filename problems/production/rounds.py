"""The two loops of the local search: one settles the prices, and one runs rounds of tabu search."""

from typing import NamedTuple

import numpy as np

from operators.arrays import Floats, Indices, Stream
from operators.halt import halted
from operators.jit import inline, lean
from problems.production.detours import Detours, add_paying, list_detours, rank_detours
from problems.production.harvest import OVERLOAD, WORTH, Harvest, copy, reap
from problems.production.pricing import (
    PACE,
    Market,
    adjust_prices,
    find_routes,
    lower_bound,
    take_routes,
)
from problems.production.routes import Routes
from problems.production.tabu import Walk, search_detours, stand_on


class Course(NamedTuple):
    """How a search spends its moves."""

    rounds: int
    anchored: int  # the rounds that keep to the goal; then, once a plan is feasible, it drifts
    steps: int  # of tabu search in a round
    noise: float  # on the costs, so that no two rounds list the same
    drift: Floats  # the factor on each weight in a round


@lean
def settle_prices(
    routes: Routes,
    market: Market,
    walk: Walk,
    best: Harvest,
    passes: int,
    dust: float,
    stream: Stream,
    halt: Indices,
) -> int:
    """Adjust the prices, and keep the best plan that they lead to. Returns the moves scored."""
    # A plain False or True would have Numba compile `find_routes` once for each.
    bound = -np.inf
    for done in range(1, passes + 1):
        find_routes(routes, market, walk.genome, np.bool_(False), dust, stream)
        before, bound = bound, lower_bound(market, take_routes(routes, market, walk.genome))
        market.ascent[PACE] = min(market.ascent[PACE] * (1.25 if bound > before else 0.45), 1.0)
        adjust_prices(market)
        stand_on(routes, market, walk, walk.genome)
        reap(best, walk.genome, walk.values, market.goal)
        if halted(halt):
            return done * len(routes.machine)
    return passes * len(routes.machine)


@lean
def run_rounds(
    routes: Routes,
    market: Market,
    detours: Detours,
    walk: Walk,
    best: Harvest,
    met: Harvest,
    course: Course,
    stream: Stream,
    halt: Indices,
) -> int:
    """Search on from the best plan, and fill a share of `met` in each round. Returns the moves."""
    base, share, moves = detours.base, len(met.values) // course.rounds, 0
    stalls = 0
    copy(best.genomes[0], base)
    for machine in range(len(walk.fine)):
        walk.fine[machine] = 1.0 + market.peak_price[machine]
    for turn in range(course.rounds):
        drifting = turn >= course.anchored and not best.values[0, OVERLOAD]
        if drifting:
            for column in range(len(market.goal)):
                market.goal[column] *= course.drift[column]
        count = _list_moves(routes, market, detours, walk, course.noise * 2**stalls, stream)
        before = walk.values[OVERLOAD], walk.values[WORTH] - 1e-12 * abs(walk.values[WORTH])
        rows = slice(turn * share, (turn + 1) * share)
        harvest = Harvest(met.genomes[rows], met.values[rows])
        search_detours(routes, market, detours, count, walk, course.steps, harvest, stream)
        moves += len(routes.machine) + course.steps * count
        if not drifting:
            reap(best, harvest.genomes[0], harvest.values[0], market.goal)
        # With no gain, the next round goes on from where this one ended, with more noise.
        gained = (harvest.values[0, OVERLOAD], harvest.values[0, WORTH]) < before
        copy(harvest.genomes[0] if gained else walk.genome, base)
        stalls = 0 if gained or stalls == 7 else stalls + 1
        if halted(halt):
            break
    return moves


@inline
def _list_moves(
    routes: Routes, market: Market, detours: Detours, walk: Walk, noise: float, stream: Stream
) -> int:
    """List the base's detours, let the prices follow them, and put the walk on the base."""
    find_routes(routes, market, detours.base, np.bool_(True), noise, stream)
    rank_detours(routes, market, detours)
    count = list_detours(routes, market, detours)
    stand_on(routes, market, walk, detours.base)
    add_paying(detours, count, market.ratio)
    adjust_prices(market)
    stand_on(routes, market, walk, detours.base)
    return count
