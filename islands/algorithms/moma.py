"""MOMA, the multi-objective memetic algorithm of Chen (2007), section 3, and its baseline MOGA."""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from islands.algorithms.emoga import ELITE, ELITE_COUNT, Emoga, EmogaSettings
from islands.algorithms.epoch import Epoch
from islands.algorithms.genetic import POPULATION
from islands.algorithms.protocol import AlgorithmSettings, Size, State
from operators.arrays import Counts, Indices
from operators.genetic.moma import SchemataSearch, accept_trials, schemata_trials
from operators.genetic.reals import polynomial_mutation
from operators.jit.direct import direct
from operators.plans import DIGITS, Genomes, Plans
from problems.custom.variation import joined, split
from problems.problem import Problem

#: The estimated nanoseconds that the calls for a local search's rounds take, apart from scoring.
CALL_OVERHEAD_NS = 40_000

_schemata_trials = direct(schemata_trials, trusted=6)
_accept_trials = direct(accept_trials, trusted=7)


class MogaSettings(EmogaSettings):
    population: Size = Field(100, description="Plans in a generation.")


class Moga(Emoga):
    """EMOGA with the paper's two-point crossover: a cut among the machines and one among the flags.

    In general, each segment of the genome gets one cut.
    """

    Settings: ClassVar[type[AlgorithmSettings]] = MogaSettings

    def segments(self) -> Indices:
        segments = self.problem.space.segments
        return super().segments() if segments is None else np.array(segments, np.int32)


class MomaSettings(MogaSettings):
    tries: int = Field(
        3, ge=0, le=1000, description="The local search's most tries from each objective's best."
    )


class Moma(Moga):
    """MOGA with the schemata-guided local search in every generation.

    The best plan in each objective is a pioneer, and the plans nearest to it are its species. The
    species' schema fixes the genes on which all its plans agree, and leaves the others free (the
    paper's "don't care"). A trial is a pioneer mutated on its free genes. `tries` is MaxLS.
    """

    Settings = MomaSettings

    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        scoring = settings.tries * len(problem.objectives) * problem.score_cost
        # Where scoring is cheap, one batch of all trials is quicker than one for each round. Trials
        # that the paper would not reach are neither counted nor kept, so the search is the same.
        self._scores_ahead = (
            problem.compiled and not self.tolerance and 0 < scoring < CALL_OVERHEAD_NS
        )

    def cost(self) -> float:
        calls = 25_000 * min(self.settings.tries, 4) / self.population_size
        return super().cost() + calls + 0.3 * self.gene_count

    def step(self, state: State, epoch: Epoch) -> None:
        self.search_locally(state, epoch)
        super().step(state, epoch)

    def search_locally(self, state: State, epoch: Epoch) -> None:
        """The schemata-guided local search, with the steps of the paper's section 3.2.

        The pioneers take their tries side by side, in rounds. In step 7 (comparison), a trial that
        its pioneer dominates leads to another try. Any other is offered to the elite set, and
        replaces the pioneer if it dominates it.
        """
        population = POPULATION.read(state)
        pioneers, genomes = self.perturb_pioneers(population, epoch)
        pending = np.arange(len(pioneers))  # the rows of the next round's trials
        elite_update = ELITE.read(state), state[ELITE_COUNT], self.tolerance, epoch.stream
        if self._scores_ahead and epoch.remaining >= genomes.size:
            # Steps 6 (evaluation) and 7 (comparison), for all rounds at once.
            trials = Plans(*genomes, *self.problem.score(genomes))
            compared, _ = _accept_trials(
                population,
                SchemataSearch(pioneers, trials, pending),
                self.settings.tries,
                *elite_update,
            )
            epoch.evaluations += compared
            epoch.found.offer(trials)
            return
        trials = Plans(*genomes, np.empty((genomes.size, len(pioneers))), np.empty(genomes.size))
        for _ in range(self.settings.tries):
            # Step 6 (evaluation).
            scored = self.evaluate(genomes.take(pending), epoch)
            trials.objectives[pending] = scored.objectives
            trials.violation[pending] = scored.violation
            # Step 7 (comparison), which writes the next round's rows to the front of `pending`.
            _, left = _accept_trials(
                population, SchemataSearch(pioneers, trials, pending), 1, *elite_update
            )
            # Step 8 (termination test).
            if not left:
                break
            pending = pending[:left]

    def perturb_pioneers(self, population: Plans, epoch: Epoch) -> tuple[Counts, Genomes]:
        """Steps 1 to 5: identification, classification, compute schemata, and perturbation.

        Returns the pioneers' rows in the population, one for each objective, and the trials: every
        pioneer's first, then every pioneer's second, and so on.
        """
        rate = float(self.settings.mutation_rate)
        pioneers, choices, order = _schemata_trials(
            population, self.sizes, self.settings.tries, rate, self.tolerance, epoch.stream
        )
        trials, space = Genomes(choices, order), self.problem.space
        if space.reals:  # Where the kernel has drawn a real's first digit anew, it gets a step.
            origins = population.genomes.take(np.resize(pioneers, trials.size))
            drawn = (choices != origins.choices)[:, len(space.discrete_sizes) :: DIGITS]
            shares = polynomial_mutation(split(space, origins)[1], drawn, epoch.stream)
            trials = joined(split(space, trials)[0], shares)
        return pioneers, trials
