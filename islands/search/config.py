"""The configuration of a run, which every worker receives."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from islands.algorithms.catalog import (
    AUTO,
    AlgorithmChoice,
    CustomAlgorithms,
    algorithm_named,
    assign_algorithms,
    parse_algorithms,
)
from islands.algorithms.protocol import Algorithm, AlgorithmSettings
from islands.inputs.problem_spec import ProblemSpec
from islands.inputs.settings import RunSettings, read_run_settings, resolve_settings, settings_of
from problems.problem import Problem


@dataclass(frozen=True)
class RunConfig:
    """All that a worker needs to build an island or the archive."""

    spec: ProblemSpec
    algorithms: tuple[str, ...]  # by island, including islands that a resume has removed
    islands: int
    settings: Mapping[str, Any]  # by their full keys, such as "emoga.population"
    seed: int
    custom_algorithms: CustomAlgorithms = field(default_factory=dict)  # the user's classes, by name

    @property
    def run_settings(self) -> RunSettings:
        """The settings of migration, the archive, checkpoints and recovery."""
        return read_run_settings(self.settings)

    def setting_models(self) -> dict[str, type[AlgorithmSettings]]:
        """The class of each algorithm's settings, by the algorithm's name."""
        custom = self.custom_algorithms
        inner = [name for each in self.algorithms for name in algorithm_named(each, custom).inner]
        return {name: algorithm_named(name, custom).Settings for name in (*self.algorithms, *inner)}

    @staticmethod
    def of(
        spec: ProblemSpec,
        problem: Problem,
        algorithm: AlgorithmChoice = AUTO,
        islands: int | None = None,
        evaluations: int | None = None,
        seed: int = 0,
    ) -> "RunConfig":
        """With no settings yet. By default, each algorithm that is named gets one island."""
        names, custom = parse_algorithms(algorithm)
        algorithms = assign_algorithms(names, problem, islands or len(names), evaluations)
        return RunConfig(spec, tuple(algorithms), len(algorithms), {}, seed, custom)

    def with_settings(self, given: Mapping[str, Any], problem: Problem) -> "RunConfig":
        """A copy with these settings, and with the defaults of all others."""
        config = replace(self, settings=resolve_settings(given, self.setting_models()))
        config.distinct_algorithms(
            problem
        )  # Building them checks the settings against the problem.
        return config

    def distinct_algorithms(self, problem: Problem) -> dict[int, Algorithm]:
        """Each algorithm of the run, by the first island that has it."""
        firsts = map(self.algorithms.index, dict.fromkeys(self.algorithms[: self.islands]))
        return {island: self.algorithm(island, problem) for island in firsts}

    def is_synchronous(self, problem: Problem) -> bool:
        """Whether some island's algorithm needs every epoch to wait for the last one's merge."""
        return any(each.synchronous for each in self.distinct_algorithms(problem).values())

    def migration_lag(self, problem: Problem) -> int:
        """An epoch takes its migrants from the archive as it was this many epochs before."""
        lags = (self.algorithm_class(island).migration_lag for island in range(self.islands))
        return 1 if self.is_synchronous(problem) else max(lags)

    def team(self, island: int, algorithm: Algorithm) -> list[int]:
        """The islands that work under one coordinator with this one, whose algorithm is given."""
        migration = self.run_settings.migration
        if migration.source != "global" or not migration.count or algorithm.coordinator() is None:
            return [island]
        return [i for i in range(self.islands) if self.algorithms[i] == self.algorithms[island]]

    def algorithm_class(self, island: int) -> type[Algorithm]:
        return algorithm_named(self.algorithms[island], self.custom_algorithms)

    def algorithm(self, island: int, problem: Problem) -> Algorithm:
        """Build an island's algorithm with its settings."""

        def settings(name: str) -> AlgorithmSettings:
            return settings_of(
                name, algorithm_named(name, self.custom_algorithms).Settings, self.settings
            )

        chosen = self.algorithm_class(island)
        inner = [{name: settings(name) for name in chosen.inner}] if chosen.inner else []
        return chosen(problem, settings(self.algorithms[island]), *inner)
