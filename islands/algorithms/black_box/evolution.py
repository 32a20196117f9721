"""An elitist evolutionary algorithm for real variables, alone or beside choices and an order.

Its operators are those of NSGA-II and of differential evolution (Storn and Price 1997), each used
as far as its offspring survive. With several objectives the population starts small, to converge,
and grows to fill in the front. With one, an offspring competes with its own parent, and the
population shrinks as in L-SHADE (Tanabe and Fukunaga 2014).

The constants were set on ZDT, DTLZ and WFG problems of other sizes than the benchmark's, and on
pymoo's CTP, MW and G problems. The specialists were added for the welded beam, and the
jumps for OSY.
"""

import math
from functools import reduce

import numpy as np

from islands.algorithms.black_box.operator_choice import draw_operators
from islands.algorithms.black_box.resampling import averaged, resampled
from islands.algorithms.epoch import Epoch
from islands.algorithms.protocol import State, StoredPlans
from islands.algorithms.weight_vectors import ranges_of
from operators.arrays import Counts, Floats, Stream
from operators.genetic.crossover import cross
from operators.genetic.reals import (
    draws_like,
    multiscale_steps,
    polynomial_mutation,
    simulated_binary_crossover,
)
from operators.pareto.survival import survivors
from operators.plans import Genomes, Plans
from operators.streams import uniforms
from problems.custom.additive_model import RULED_OUT
from problems.custom.scorer import without_slack
from problems.custom.variation import joined, move_at_random, split
from problems.problem import Problem, Space

# The state. The strings are the keys that checkpoints have.
POPULATION = StoredPlans("evolved")
ENDS = StoredPlans("specialists")  # those of each objective in turn; none with one objective
LEADS = "leads"  # (members,) how far each is ahead of the others; 0 if it is dominated
SUCCESS = "credits"  # (operators, 2) decaying sums of the offspring's credit, and their number
TOLERANCE = "tolerance"  # (1,) the violation that counts as none at first

#: The operators: SBX with polynomial mutation; a difference of two members, added to all variables;
#: a third member plus such a difference in a few variables; a step of any scale in one variable; a
#: polynomial mutation of one; and crossover with a random move for the choices and the order alone.
SBX, DIFFERENCE, FEW_DIFFERENCES, STEP, MUTATION, DISCRETE = range(6)
#: Leaving a local optimum seldom succeeds. So at first this share is mutated, whatever its success.
EXPLORING = 0.3
#: This share of the steps jump to any value, half of those to a bound, across infeasible gaps.
JUMPS = 0.35
#: The first population, as a multiple of the root of the budget, and its limits.
SIZE_PER_ROOT, SMALLEST, LARGEST = 0.16, 12, 300
#: With several objectives, it grows by this factor from this share of the budget on.
GROWTH, GROWS_FROM = 9.0, 0.45
FEWEST_OFFSPRING = 20  # in a generation, whose overhead would else outweigh a cheap score
#: An end of the front often lies up a narrow valley between constraints, which differences between
#: its neighbours do not follow. So each objective has so many plans that are bred for it alone.
#: They get this share of the offspring, or less with more than so many variables.
SPECIALISTS, SPECIALISTS_SHARE, FEW_VARIABLES = 10, 0.25, 5
#: A near mate is one of so many members that are nearest in the objectives.
NEIGHBOURS = 8
#: The offspring over which an operator's success is remembered.
MEMORY = 1500
#: The ε-constraint method (Takahama and Sakai 2006): at first this share of the plans counts as
#: feasible, and from that share of the budget on only those that are.
TOLERATED, STRICT_FROM = 0.2, 0.5
#: The most new members that an island shares in an epoch.
SHARED = 128


class Evolution:
    def __init__(self, problem: Problem) -> None:
        self._space, self._objectives = problem.space, len(problem.objectives)
        self._is_mixed = problem.space.genes > problem.space.reals

    def has_begun(self, state: State) -> bool:
        return LEADS in state

    def members(self, state: State) -> Plans:
        return POPULATION.read(state)

    def begin(self, state: State, known: Plans, epoch: Epoch) -> None:
        """Start from random plans, and from those that are `known`."""
        count = max(2 * self._size(epoch) // epoch.team, SMALLEST)
        epoch.shared = plans = epoch.score(epoch.random_genomes(count))
        tolerance = np.sort(plans.violation)[int(TOLERATED * count)]
        state[TOLERANCE] = np.array([tolerance if tolerance < RULED_OUT else 0.0])
        state[SUCCESS] = np.ones((DISCRETE + self._is_mixed, 2))
        POPULATION.write(state, plans)
        first = np.argsort(plans.violation, kind="stable")[:SPECIALISTS]
        ENDS.write(state, plans.take(np.tile(first, self._objectives * (self._objectives > 1))))
        self.admit(state, known, epoch)

    def admit(self, state: State, migrants: Plans, epoch: Epoch) -> None:
        self._select(state, Plans.join([POPULATION.read(state), without_slack(migrants)]), epoch)

    def step(self, state: State, epoch: Epoch) -> None:
        population, stream = POPULATION.read(state), epoch.stream
        count = min(max(2 * population.size // 3, FEWEST_OFFSPRING), epoch.remaining)
        operators = draw_operators(state[SUCCESS], uniforms(stream, count))
        operators[: int(count * EXPLORING * (1 - epoch.spent))] = MUTATION
        parents, others = self._mating(state, count, epoch)
        bred = _breed(self._space, population, parents, others, operators, stream)
        offspring = without_slack(averaged(bred, epoch))
        if epoch.is_noisy:
            rows = np.unique(parents[: count // 2 + 1])
            population.put(rows, without_slack(resampled(population.take(rows), epoch)))
        if self._objectives == 1:
            credit = self._replace_parents(state, parents, offspring, epoch)
        else:
            offspring = Plans.join([offspring, self._breed_specialists(state, count, epoch)])
            leads = self._select(state, Plans.join([population, offspring]), epoch)
            credit = leads[population.size :]
        state[SUCCESS] *= 1 - count / MEMORY
        for column, weights in enumerate((credit[:count], None)):
            state[SUCCESS][:, column] += np.bincount(operators, weights, len(state[SUCCESS]))
        shared = Plans.join([epoch.shared, offspring.take(np.flatnonzero(credit))])
        epoch.shared = shared.take(slice(-SHARED, None))

    def _breed_specialists(self, state: State, others: int, epoch: Epoch) -> Plans:
        """A generation of differential evolution for one objective, now and then.

        `others` is the number of the population's own offspring. The population's best in that
        objective takes the place of the worst specialist, if it is better than all.
        """
        turn, objective, *draws = uniforms(epoch.stream, 2 + 2 * SPECIALISTS)
        share = SPECIALISTS_SHARE * min(FEW_VARIABLES**2 / self._space.reals**2, 1.0)
        population, first = POPULATION.read(state), int(objective * self._objectives) * SPECIALISTS
        if turn * SPECIALISTS > share * others or epoch.is_noisy:
            return population.take(slice(0))
        own, rows = ENDS.read(state).take(slice(first, first + SPECIALISTS)), np.arange(SPECIALISTS)

        def ranks(more: Plans) -> Counts:
            plans = Plans.join([own, more])
            costs = _end_costs(_scaled(plans.objectives, population.objectives))
            order = np.lexsort(
                (costs[:, first // SPECIALISTS], self._violations(state, plans, epoch))
            )
            return np.argsort(order, kind="stable")

        places = ranks(population)
        if (best := int(places.argmin())) >= SPECIALISTS:
            leader = int(places[:SPECIALISTS].argmax())
            own.put([leader], population.take([best - SPECIALISTS]))
        else:
            leader = best
        plus, gap = (np.reshape(draws, (2, -1)) * [[SPECIALISTS], [SPECIALISTS - 1]]).astype(
            np.int64
        )
        mates = np.array([[leader] * SPECIALISTS, plus, (plus + 1 + gap) % SPECIALISTS])
        operators = np.full(SPECIALISTS, DIFFERENCE)
        offspring = epoch.score(_breed(self._space, own, rows, mates, operators, epoch.stream))
        places = ranks(offspring)
        better = places[SPECIALISTS:] < places[:SPECIALISTS]
        own.put(better, offspring.take(better))
        return offspring

    def _size(self, epoch: Epoch) -> int:
        size = SIZE_PER_ROOT * math.sqrt(epoch.horizon.evaluations * epoch.team)
        if self._objectives == 1:
            size *= 0.6 + 3 * (1 - epoch.spent)
        else:
            late = max(epoch.spent - GROWS_FROM, 0.0) / (1 - GROWS_FROM)
            size *= self._objectives / 2 * (1 + (GROWTH - 1) * late)
        return int(min(max(size, SMALLEST), LARGEST))

    def _violations(self, state: State, plans: Plans, epoch: Epoch) -> Floats:
        """As they count at this point of the budget."""
        left = max(1 - epoch.spent / STRICT_FROM, 0.0)
        tolerance = state[TOLERANCE][0] * math.prod([left] * 6)
        return np.where(plans.violation > tolerance, plans.violation, 0.0)

    def _mating(self, state: State, count: int, epoch: Epoch) -> tuple[Counts, Counts]:
        """A parent for each offspring, and three rows of others: near ones or any, at random.

        With one objective the population is sorted, and the first of the others is among its best.
        """
        population, stream = POPULATION.read(state), epoch.stream
        draws = uniforms(stream, 6 * count).reshape(6, count)
        rows = (draws[:5] * population.size).astype(np.int64)
        if self._objectives == 1:
            return rows[0], np.vstack([rows[2] // 4, rows[3:]])
        parents = np.where(state[LEADS][rows[1]] > state[LEADS][rows[0]], rows[1], rows[0])
        points = _scaled(population.objectives, population.objectives)
        gaps = reduce(np.maximum, (np.abs(axis[parents, None] - axis) for axis in points.T))
        nearest = np.argsort(gaps, axis=1, kind="stable")[:, : NEIGHBOURS + 1]
        places = (draws[2:5] * (nearest.shape[1] - 1)).astype(np.int64) + 1
        places[2] -= places[2] <= places[1]  # The last may be the parent, but not the one before.
        return parents, np.where(draws[5] < 0.5, nearest[np.arange(count), places], rows[2:])

    def _select(self, state: State, plans: Plans, epoch: Epoch) -> Floats:
        """Keep the best as the population. Returns each plan's credit, which is 0 if it is out."""
        violation, size = self._violations(state, plans, epoch), self._size(epoch)
        if self._objectives == 1:
            scores = np.column_stack([violation, plans.objectives])
            rows, leads = np.unique(scores, axis=0, return_index=True)[1], np.ones(plans.size)
            rows = np.resize(rows, min(size, plans.size))
        else:
            old = POPULATION.read(state)
            usable = violation[: old.size] <= np.median(violation[: old.size])
            points = _scaled(plans.objectives, old.objectives[usable])
            kept = np.zeros(plans.size, np.bool_)
            costs = np.where((violation > violation.min())[:, None], np.inf, _end_costs(points))
            kept[costs.argmin(axis=0)] = True
            rows, leads = survivors(points, violation, kept, min(size, plans.size))
            leads = np.minimum(leads, 1.0) * (violation == violation.min())
        POPULATION.write(state, plans.take(rows))
        state[LEADS], credit = leads[rows], np.zeros(plans.size)
        credit[rows] = 0.2 + np.minimum(leads[rows] / (leads[rows].mean() + 1e-300), 3.0)
        return credit

    def _replace_parents(
        self, state: State, parents: Counts, offspring: Plans, epoch: Epoch
    ) -> Floats:
        """Returns the credit: how many places up the population each offspring has come."""
        plans = Plans.join([population := POPULATION.read(state), offspring])
        order = np.lexsort((plans.objectives[:, 0], self._violations(state, plans, epoch)))
        ranks = np.argsort(order, kind="stable")
        gains = np.maximum(ranks[parents] - ranks[population.size :], 0)
        for row in np.argsort(gains, kind="stable")[np.count_nonzero(gains == 0) :]:
            population.put([parents[row]], offspring.take([row]))
        self._select(state, population, epoch)
        return np.asarray(gains / population.size)


def _breed(
    space: Space,
    population: Plans,
    parents: Counts,
    others: Counts,
    operators: Counts,
    stream: Stream,
) -> Genomes:
    """An offspring of each parent by its operator. `others` has three rows of further members."""
    members, shares = split(space, population.genomes)
    own, (mate, plus, minus), count = shares[parents], shares[others], len(parents)
    factor, pull, rate, variable = uniforms(stream, 4 * count).reshape(4, count, 1)
    chosen = np.arange(space.reals) == (variable * space.reals).astype(np.int64)
    crossed = simulated_binary_crossover(own, mate, stream)[0]
    crossed = polynomial_mutation(crossed, draws_like(own, stream) * space.reals < 1, stream)
    difference = np.minimum(0.2 + factor, 1.0) * (plus - minus)
    few = chosen | (draws_like(own, stream) < 0.3 * rate * rate)
    stepped = own + multiscale_steps(count, 8, stream)[:, None]
    candidates = [
        crossed,
        own + (pull > 0.5) * factor * (mate - own) + difference,
        np.where(few, mate + difference, own),
        np.where(chosen, np.where(pull < JUMPS, 2 * factor - 0.5, stepped), own),
        polynomial_mutation(own, chosen, stream),
        own,
    ]
    discrete = members.take(parents)
    if space.genes > space.reals:
        pairs = members.take(np.column_stack([parents, others[0]]).ravel())
        cross(pairs, np.array([0, pairs.choices.shape[1]], np.int32), 0.6, stream)
        children = pairs.take(np.arange(0, 2 * count, 2))
        move_at_random(Space(space.discrete_sizes, space.order_length), children, stream)
        rows = np.flatnonzero((operators == DISCRETE) | ((operators == SBX) & (pull[:, 0] < 0.5)))
        discrete.choices[rows], discrete.order[rows] = children.take(rows)
    return joined(discrete, np.stack(candidates)[operators, np.arange(count)])


def _end_costs(points: Floats) -> Floats:
    """Each objective of scaled points, in which the others break near ties."""
    return points + 1e-3 * points.sum(axis=1, keepdims=True)


def _scaled(points: Floats, among: Floats) -> Floats:
    return np.asarray((points - among.min(axis=0)) / ranges_of(among))
