"""The configuration of a run, which every worker receives."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from islands.algorithms.catalog import CustomAlgorithms, algorithm_named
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
        return {name: algorithm_named(name, custom).Settings for name in self.algorithms}

    def with_settings(self, given: Mapping[str, Any], problem: Problem) -> "RunConfig":
        """A copy with these settings, and with the defaults of all others."""
        config = replace(self, settings=resolve_settings(given, self.setting_models()))
        for name in dict.fromkeys(config.algorithms):
            # Building an algorithm checks its settings against the problem.
            config.algorithm(config.algorithms.index(name), problem)
        return config

    def algorithm_class(self, island: int) -> type[Algorithm]:
        return algorithm_named(self.algorithms[island], self.custom_algorithms)

    def algorithm(self, island: int, problem: Problem) -> Algorithm:
        """Build an island's algorithm with its settings."""
        chosen = self.algorithm_class(island)
        return chosen(problem, settings_of(self.algorithms[island], chosen.Settings, self.settings))
