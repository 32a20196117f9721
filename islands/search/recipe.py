"""All that a worker must know to take part in a run."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from islands.algorithms.catalog import OwnAlgorithms, algorithm_named
from islands.algorithms.protocol import Algorithm, AlgorithmSettings
from islands.inputs.question import Question
from islands.inputs.settings import RunSettings, resolve, run_settings, settings_of
from problems.problem import Problem


@dataclass(frozen=True)
class Recipe:
    question: Question
    algorithms: tuple[str, ...]  # by island, also those that a resume has retired
    islands: int
    settings: Mapping[str, Any]
    seed: int
    own_algorithms: OwnAlgorithms = field(default_factory=dict)

    @property
    def run(self) -> RunSettings:
        return run_settings(self.settings)

    def setting_models(self) -> dict[str, type[AlgorithmSettings]]:
        own = self.own_algorithms
        return {name: algorithm_named(name, own).Settings for name in self.algorithms}

    def with_settings(self, given: Mapping[str, Any], problem: Problem) -> "Recipe":
        """These settings, checked against the problem, and the defaults of all others."""
        recipe = replace(self, settings=resolve(given, self.setting_models()))
        for name in dict.fromkeys(recipe.algorithms):
            recipe.algorithm(recipe.algorithms.index(name), problem)
        return recipe

    def algorithm_class(self, island: int) -> type[Algorithm]:
        return algorithm_named(self.algorithms[island], self.own_algorithms)

    def algorithm(self, island: int, problem: Problem) -> Algorithm:
        chosen = self.algorithm_class(island)
        return chosen(problem, settings_of(self.algorithms[island], chosen.Settings, self.settings))
