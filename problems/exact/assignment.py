"""The variables that assign operations to machines, which the CP-SAT models of all kinds share."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from operators.arrays import Floats, Indices
from problems.alternatives import alternatives_of
from problems.exact.formulation import Expression, Formulation, SolutionReader, Term, weighted_sum
from problems.exact.scaling import scale_for, scaled, scaled_limit
from problems.plain_checks import rows_of


class Assignment:
    """A Boolean for each row of `shop.alternatives`, exactly one of them true for each operation.

    With `made`, an operation has a machine only where its literal there is true.
    Durations and loads are multiplied by `scale`, by default the least that makes them whole.
    """

    def __init__(
        self, owner: Formulation, made: Sequence[Expression] | None = None, scale: int | None = None
    ) -> None:
        self._shop, self._model = shop, model = owner.shop, owner.model
        self.scale = scale or scale_for(
            [shop.durations(), shop.alternatives.setup], "durations (quantity × time)"
        )
        self.durations = scaled(shop.durations(), self.scale)
        #: By alternative, what it adds to its machine's load.
        self.work = scaled(shop.loads(), self.scale)
        self.chosen = [model.new_bool_var("") for _ in self.durations]
        for operation in range(len(shop.operations.names)):
            options = [self.chosen[row] for row in rows_of(shop, operation)]
            model.add_exactly_one(options if made is None else [*options, ~made[operation]])
        self._rows = [
            np.flatnonzero(shop.alternatives.machine == machine).tolist()
            for machine in range(len(shop.machines.names))
        ]
        #: By machine, the load if it did every operation that it can do.
        self.most = [sum(self.work[row] for row in rows) for rows in self._rows]

    @cached_property
    def loads(self) -> list[Expression]:
        """A variable for each machine's load."""
        loads = [self._model.new_int_var(0, most, "") for most in self.most]
        for load, rows in zip(loads, self._rows, strict=True):
            work = weighted_sum([self.chosen[r] for r in rows], [self.work[r] for r in rows])
            self._model.add(load == work)
        return loads

    def add_capacity_limits(self) -> None:
        for machine, capacity in enumerate(self._shop.machines.capacity.tolist()):
            if not math.isnan(capacity):
                self._model.add(self.loads[machine] <= scaled_limit(capacity, self.scale))

    def any_of(self, rows: Sequence[int]) -> Expression:
        """A literal for whether one of these alternatives of one operation is taken."""
        literal = self._model.new_bool_var("")
        self._model.add(literal == sum(self.chosen[row] for row in rows))
        return literal

    def total(self, values: Floats, what: str) -> Term:
        """The sum of a value per alternative."""
        scale = scale_for(values, what)
        return Term(weighted_sum(self.chosen, scaled(values, scale)), scale)

    def max_workload(self) -> Term:
        greatest = self._model.new_int_var(0, max(self.most), "")
        self._model.add_max_equality(greatest, self.loads)
        return Term(greatest, self.scale)

    def machines(self, read: SolutionReader) -> Indices:
        """Each operation's machine in a solution, or -1."""
        offered = self._shop.alternatives
        rows = [row for row, chosen in enumerate(self.chosen) if read(chosen)]
        machine = np.full(len(self._shop.operations.names), -1, np.int32)
        machine[offered.operation[rows]] = offered.machine[rows]
        return machine

    def hint(self, machine: Indices, crew: Indices | None = None) -> None:
        taken = np.isin(np.arange(len(self.chosen)), alternatives_of(self._shop, machine, crew))
        for chosen, value in zip(self.chosen, taken.tolist(), strict=True):
            self._model.add_hint(chosen, value)
