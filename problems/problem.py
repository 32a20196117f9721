"""What algorithms know of a problem: a space of genomes, and how to score a batch of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from operators.arrays import Array, Choices, Floats, Indices, Stream
from operators.plans import DIGITS, Genomes, Plans
from problems.errors import InputError, unknown

if TYPE_CHECKING:  # It would load Numba.
    from problems.custom.scorer import Scorer


@dataclass(frozen=True)
class Objective:
    """Something to minimise or maximise."""

    name: str
    sense: Literal["min", "max"] = "min"

    @property
    def sign(self) -> float:
        """The factor between the natural value and the minimised one."""
        return -1.0 if self.sense == "max" else 1.0


def objectives_named(
    offered: Sequence[Objective], names: Sequence[str] | None, owner: str
) -> tuple[Objective, ...]:
    """The objectives with these names, in their order. `owner` is what offers them."""
    by_name = {objective.name: objective for objective in offered}
    for name in (names := list(names or ())):
        if name not in by_name:
            raise unknown(f"objective for {owner}:", name, by_name)
        if names.count(name) > 1:
            raise InputError(f'the objective "{name}" is named twice.')
    return tuple(by_name[name] for name in names)


@dataclass(frozen=True, eq=False)
class Space:
    """The genomes of a problem, and what an algorithm may know of their structure.

    sizes: choice i takes the values 0 to sizes[i] - 1.
    order_length: the length of the permutation. Every permutation decodes to a valid order.
    groups: the group of each choice (its part), numbered from 0 without gaps.
    segments: where each run of like choices (machines, flags) starts, then the number of choices.
    cheapest: each choice's cheapest value (the fastest machine), or -1 where it has none.
    switches: where groups are optional, the choice of each that is 1 to take it and 0 to leave it.
    fill: with switches, the decoder `fill(choices, sequence, limit)`. For each row it sets the
        switches in place: it takes groups in the row's `sequence` until one does not fit or
        `limit[row]` are taken.
    reals: the number of real variables. The last choices hold them, `DIGITS` for each.
    """

    sizes: Indices
    order_length: int = 0
    groups: Indices | None = None
    segments: Indices | None = None
    cheapest: Choices | None = None
    switches: Indices | None = None
    fill: Callable[[Choices, Indices, Indices], None] | None = None
    reals: int = 0

    @property
    def discrete_sizes(self) -> Indices:
        """The sizes of the choices that hold no real."""
        return np.array(self.sizes[: len(self.sizes) - DIGITS * self.reals], np.int32)

    @property
    def genes(self) -> int:
        """The number of choices, items of the order and reals."""
        return len(self.sizes) + self.order_length - (DIGITS - 1) * self.reals


class Scores(NamedTuple):
    """A row per genome: the minimised objectives, and a violation that is 0 if it is feasible."""

    objectives: Floats
    violation: Floats


class Estimates(NamedTuple):
    """A row per genome: the means of its minimised objectives, and their standard errors.

    Both are NaN for an objective that is to keep its score.
    """

    means: Floats
    errors: Floats
    replications: int


class Improvement(NamedTuple):
    """The result of a local search. Its genomes are scored in full before anything uses them."""

    best: Genomes  # the best plan found from each starting plan
    visited: Genomes  # other good plans that it passed through, for the archive
    moves: int  # how many moves it scored; each counts as an evaluation


class Annealed(NamedTuple):
    """The result of a stretch of annealing."""

    genomes: Genomes  # the plan at which it ended, and then any better one that it saw
    energy: float  # it compares stretches with the same start and window
    moves: int


class Cooling(NamedTuple):
    """Where an annealing stands."""

    cooled: float  # the share of the cooling schedule that has passed, from 0 to 1
    moves: float  # about how many the island makes in the whole of it
    team: int = 1  # the islands that anneal this plan


class WindowAnnealing(ABC):
    """Simulated annealing of a feasible plan, a window at a time.

    A window is a range of positions in the permutation. Annealing changes only the items there, so
    different windows of one plan can be annealed at once and spliced. `cooled` is as in `Cooling`.
    """

    #: Nanoseconds per scored move, from a fixed formula.
    move_cost: float
    #: Whether it makes constructed plans better starts for the local search.
    helps: bool
    #: Whether it alone does better on this problem than a population with the local search.
    suffices: bool
    #: How many numbers an island keeps from one call to the next. They begin as zeros.
    memory_size: int = 0

    @abstractmethod
    def arrange(self, genome: Genomes, cooled: float) -> Genomes:
        """A genome of the same plan, in which items that interact are near each other."""

    @abstractmethod
    def windows(self, genome: Genomes, most: int, cooled: float, stream: Stream) -> list[slice]:
        """Cut an arranged genome into as many windows as it pays to, but at most so many."""

    @abstractmethod
    def anneal(
        self,
        genome: Genomes,
        memory: Floats,
        window: slice,
        cooling: Cooling,
        moves: int,
        stream: Stream,
        halt: Indices,
    ) -> Annealed:
        """Search an arranged genome at one temperature, for at most `moves` moves."""

    def restart(self, genome: Genomes, moves: int, stream: Stream) -> Annealed | None:
        """The better of a plan and a new one, if building that anew promises more than annealing.

        It takes at most `moves` moves, and at most a few seconds.
        """
        return None

    def splice(
        self, genome: Genomes, results: Sequence[tuple[slice, Genomes]], cooled: float
    ) -> Genomes:
        """Join what became of a genome's windows. Each has its results by rising energy."""
        for window, annealed in results:
            genome = with_window(genome, window, annealed.take([0]))
        return genome


def with_window(genome: Genomes, window: slice, source: Genomes) -> Genomes:
    """A genome with the items of a window, and their choices, as they are in another."""
    choices, order, items = genome.choices.copy(), genome.order.copy(), source.order[0, window]
    order[0, window], choices[0, items] = items, source.choices[0, items]
    return Genomes(choices, order)


class Sampler(ABC):
    """The Metropolis algorithm on a problem's plans, for population annealing."""

    #: Whether population annealing does better on this problem than many short local searches.
    suffices: bool
    #: How many tournaments a replica should have in a whole budget.
    tournaments: float = 60
    #: A budget that cannot give each replica so many moves gets fewer replicas.
    replica_moves: int = 0
    #: How many numbers a replica keeps from one call to the next. They begin as zeros.
    memory_size: int = 0
    #: The estimated time of the moves that a replica gets in one call.
    step_nanoseconds: float = 1e7

    def descends_from(self, moves: float) -> float:
        """The share of a replica's budget from which `sample` returns no worse plan, if any."""
        return np.inf

    @abstractmethod
    def sample(
        self,
        plan: Plans,
        memory: Floats,
        weights: Floats,
        cooling: Cooling,
        moves: int,
        stream: Stream,
        halt: Indices,
    ) -> Improvement:
        """Make `moves` moves from one plan, for one weight vector and at one temperature.

        The result's `best` is the best of the last plans only, so it may be worse than the start.
        `memory` is updated.
        """


class Breeder(ABC):
    """Recombination and a short local search, for many offspring in one call."""

    #: The moves that one offspring usually takes.
    offspring_moves: int

    @abstractmethod
    def breed(
        self, parents: Genomes, weights: Floats, moves: int, stream: Stream, halt: Indices
    ) -> Improvement:
        """Make offspring for at most `moves` moves. With fewer than two parents they are random.

        The result's `best` has those that are better than their first parent.
        """


class Excursion(NamedTuple):
    """How a walk near a baseline is to go."""

    weights: Floats  # of the objectives but the changes, scaled so that their sum is about 1
    changes: float  # about how many it should have
    price: Floats  # (1,) the weight of a change, which the walk adapts to that end
    heat: float  # the temperature, as a share of that price


class BaselineSearch(ABC):
    """Annealing near an earlier plan, for a problem with an objective that counts the changes."""

    #: Nanoseconds per scored move, from a fixed formula.
    move_cost: float
    #: The place of that objective, and the most changes that a feasible plan may have.
    changes: int
    most_changes: int | None
    #: A batch of one genome that has as few changes as it can.
    baseline: Genomes

    @abstractmethod
    def judge(self, genomes: Genomes) -> Plans:
        """The plans with fines added to their objectives, and feasible with any changes."""

    @abstractmethod
    def walk(
        self, start: Genomes, excursion: Excursion, moves: int, stream: Stream, halt: Indices
    ) -> Improvement:
        """The result has the last plan, and as `visited` the best for each number of changes."""


class LocalSearch(ABC):
    """A problem's own construction heuristic and local search. It keeps no state between calls.

    `weights` has a weight vector per plan, with a column per objective. It multiplies the minimised
    objectives as they are, so any scaling is already in it. Plans are compared by their constraint
    violation first, and then by the weighted sum.
    """

    #: Nanoseconds per scored move, from a fixed formula. Islands' quotas follow from it.
    move_cost: float
    #: The moves that one thorough improvement of one plan should get.
    effort: int
    #: The moves that it needs even if a step of its algorithm then takes longer than usual.
    least_effort: int = 0
    #: Two kinds of annealing that some problems offer as well, which cool over a whole budget.
    annealing: WindowAnnealing | None = None
    sampler: Sampler | None = None
    #: Where many short searches from offspring do better than a few long ones.
    breeder: Breeder | None = None

    @abstractmethod
    def construct(self, weights: Floats, stream: Stream) -> Genomes:
        """A good starting plan for each weight vector."""

    @abstractmethod
    def improve(
        self, plans: Plans, weights: Floats, moves: int, stream: Stream, halt: Indices
    ) -> Improvement:
        """Search from each plan, for at most `moves` moves each or until `halt` is raised."""

    def recombine(self, first: Genomes, second: Genomes, stream: Stream) -> Genomes | None:
        """An offspring of each pair of rows, or None to leave that to the usual crossovers."""
        return None

    def distance(self, one: Genomes, others: Genomes) -> Floats:
        """The distance from a batch of one genome to each of the others; by default, Hamming."""
        differing = (others.choices != one.choices).sum(1) + (others.order != one.order).sum(1)
        return np.asarray(differing, np.float64)


class Problem(ABC):
    """An optimisation problem over genomes. Building one is quick, so each worker has its own."""

    space: Space
    objectives: tuple[Objective, ...]
    #: Nanoseconds per scored genome, from a fixed formula. Islands' quotas follow from it.
    score_cost: float
    local_search: LocalSearch | None = None
    #: What `score` goes through, if it calls a user's code.
    scorer: "Scorer | None" = None
    #: Whether kernels alone score it. Scoring is then cheap and calls no user's code, so a plan
    #: may be scored and never used.
    compiled: bool = False
    #: Whether it has a measure of plans beyond the objectives, for `break_ties`.
    breaks_ties: bool = False

    @abstractmethod
    def score(self, genomes: Genomes) -> Scores:
        """The objectives and constraint violation of each genome, computed from scratch."""

    def score_with_slack(self, genomes: Genomes) -> Scores:
        """As `score`, but any slack that a user's code gives is a negative violation."""
        return self.score(genomes)

    def penalised(self, genomes: Genomes) -> Floats | None:
        """The objectives with the paper's penalties for violated constraints, if it has any."""
        return None

    def columns(self, genomes: Genomes) -> dict[str, Array]:
        """The list columns of front.arrow for these genomes, each with a row per genome."""
        return {name: genes for name, genes in genomes._asdict().items() if genes.shape[1]}

    def bounds(self) -> Mapping[str, float]:
        """By objective, a value (with its natural sign) that no feasible plan can beat."""
        return {}

    def ends(self) -> Mapping[int, "Problem"]:
        """Of several objectives, those that deserve a search of their own, by their places.

        Each is a problem with the same genomes and that objective alone. One that is likely to
        meet its bound should come first.
        """
        return {}

    def baseline_search(self) -> BaselineSearch | None:
        """If one of several objectives counts the changes to an earlier plan."""
        return None

    def break_ties(self, plans: Plans, may_gain: bool, nanoseconds: float = 0.0) -> Plans:
        """For a finished front, the first plans first: better plans with the same objectives.

        With `may_gain`, the objectives may fall too. It may take about a second, or else that
        many `nanoseconds`, counted in work.
        """
        return plans

    def estimates(self, genomes: Genomes) -> Estimates | None:
        """If scores are means over fixed draws: those over other draws, which flatter no plan."""
        return None

    def fragility(self, genome: Genomes) -> dict[str, Any] | None:
        """If the plan has due dates to keep: how late it is when its times vary."""
        return None

    def paper_scales(self) -> Floats | None:
        """What the paper divides each objective by before it weighs them, where it does."""
        return None

    def no_plans(self) -> Plans:
        """An empty batch of this problem's shape."""
        space = self.space
        return Plans.blank(0, len(space.sizes), space.order_length, len(self.objectives))
