"""Migration: which plans go to which island after an epoch."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from islands.algorithms.epoch import ArchiveGuide
from islands.algorithms.protocol import Assignment, Coordinator, State
from islands.search.config import RunConfig
from islands.search.island import MIGRATION_STREAM, EpochResult, Migrants
from islands.search.steering import Steering
from operators.arrays import Array, Flags, Stream
from operators.pareto.pareto_set import ParetoSet
from operators.plans import Plans
from operators.streams import new_stream, uniforms
from problems.problem import Problem


class Team(NamedTuple):
    """Two or more islands whose algorithm has a coordinator."""

    islands: list[int]
    coordinator: Coordinator
    state: State


class Migration:
    """Selects migrants by the setting `migration.source`.

    - "global": from the archive's front. A steered island gets weight vectors and the best plans
      for them, and any other island a random sample. A team gets what its coordinator assigns.
    - "ring": a random sample of what the island before it found in this epoch.
    - "none": no migrants.

    `aimed` is the steering's state from a checkpoint. With one objective, no island is steered.
    """

    def __init__(self, config: RunConfig, problem: Problem, aimed: Array | None = None) -> None:
        self.steering = Steering(len(problem.objectives), aimed)
        self._seed = config.seed
        self._settings = config.run_settings.migration
        self._no_plans = problem.no_plans()
        self._steered = [i for i in range(config.islands) if config.algorithm_class(i).steered]
        #: By the number of each team's first island.
        self.teams: dict[int, Team] = {}
        for first, algorithm in config.distinct_algorithms(problem).items():
            members, coordinator = config.team(first, algorithm), algorithm.coordinator()
            if len(members) > 1 and coordinator is not None:
                self.teams[first] = Team(members, coordinator, {})

    def select(
        self, front: ParetoSet, results: Sequence[EpochResult], epoch: int, optimal: Flags
    ) -> list[Migrants]:
        """Each island's migrants, given the front into which this epoch's results were merged.

        `optimal` tells for each objective whether the front has met its bound.
        """
        stream = new_stream(self._seed, MIGRATION_STREAM, epoch)
        source, count, islands = self._settings.source, self._settings.count, len(results)
        objectives = front.objectives()
        guide = ArchiveGuide.blank(objectives.shape[1])
        steered = {}
        if len(objectives):
            nadir = np.array([column.max() for column in objectives.T])
            guide = ArchiveGuide(front.best(), nadir, guide.weights, front.cells, optimal=optimal)
            if self._steered and source == "global" and count and len(nadir) > 1:
                assigned = self.steering.assign(front, len(self._steered), count, stream)
                steered = dict(zip(self._steered, assigned, strict=True))
        assignments = self._assign_teams(front, results, stream)
        tags = front.tags() if len(steered) + len(assignments) < islands else None
        migrants = []
        for island in range(islands):
            plans, weights, window = self._no_plans, guide.weights, guide.window
            if island in assignments:
                plans = assignments[island].plans
                window = np.array(assignments[island].window, np.int64)
            elif island in steered:
                plans, weights = steered[island]
            elif source == "ring" and islands > 1:
                neighbour = results[island - 1]
                offered = neighbour.found if neighbour.found.size else neighbour.least_violating
                plans = offered.take(_sample(stream, offered.size, count))
            elif source == "global" and tags is not None:
                plans = self._from_front(front, tags, island, islands, epoch, stream)
            migrants.append(Migrants(plans, guide._replace(weights=weights, window=window)))
        return migrants

    def _assign_teams(
        self, front: ParetoSet, results: Sequence[EpochResult], stream: Stream
    ) -> dict[int, Assignment]:
        """The assignment of each island that is in a team."""
        assignments: dict[int, Assignment] = {}
        for members, coordinator, state in self.teams.values():
            reports = [report for island in members if (report := results[island].report)]
            best = (
                front.plans(front.objectives().argmin(axis=0))
                if front.size
                else front.least_violating
            )
            assigned = coordinator.assign(state, reports, best, self._settings.count, stream)
            assignments.update(zip(members if assigned else (), assigned, strict=True))
        return assignments

    def _from_front(
        self, front: ParetoSet, tags: Array, island: int, islands: int, epoch: int, stream: Stream
    ) -> Plans:
        """A random sample of the front's plans that other islands found. `tags` are the front's."""
        count, (_, found_by, found_in) = self._settings.count, tags.T
        if islands == 1 or not count:
            return self._no_plans
        if not len(tags):
            # Nothing is feasible yet: the islands get the least violating plan in turn.
            return front.least_violating if island == epoch % islands else self._no_plans
        if len(tags) == 1:
            # Sent to all, one plan would take over every island. It goes once, to the next one.
            is_due = found_in[0] == epoch and (found_by[0] + 1) % islands == island
            return front.plans() if is_due else self._no_plans
        drawn = _sample(stream, len(tags), 8 * count)  # spares, as the island's own are dropped
        return front.plans(drawn[found_by[drawn] != island][:count])


def _sample(stream: Stream, size: int, count: int) -> Array:
    """Up to `count` different positions below `size`, in random order."""
    if size <= 4 * count:
        return np.argsort(uniforms(stream, size), kind="stable")[:count]
    drawn = (uniforms(stream, 2 * count) * size).astype(np.int64)
    return np.array(list(dict.fromkeys(drawn.tolist()))[:count], np.int64)
