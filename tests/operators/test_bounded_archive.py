"""The bounded archive against plain twins that keep a list of solutions."""

from typing import NamedTuple

import numpy as np
import pytest

from operators.jit import noalloc_kernel
from operators.pareto.bounded_archive import clear, members, new_archive, offer, offer_sorted

TOLERANCE = ((1.125, 0.0), (1.0, 1.0), (1.0, 0.0))
EXACT = ((1.0, 0.0),) * 3


class Solution(NamedTuple):
    violation: float
    cost: float
    objectives: np.ndarray
    number: int


def candidates(seed, infeasible=0.0):
    """Whole numbers near a plane that sinks, so that ties, trade-offs and dominance all occur."""
    rng = np.random.default_rng(seed)
    for number in range(300):
        point = rng.multinomial(12, [1 / 3] * 3) + rng.integers(0, 3, 3) + 5.0 - number // 60
        violation = float(rng.integers(1, 4)) if rng.random() < infeasible else 0.0
        yield Solution(violation, float(point @ [1, 2, 1]), point, number)


def weakly_dominates(one, other, tolerance=EXACT):
    if one.violation or other.violation:
        return one.violation <= other.violation
    columns = zip(one.objectives, other.objectives, tolerance, strict=True)
    return all(a <= b * factor + offset for a, b, (factor, offset) in columns)


class PlainArchive:
    def __init__(self, capacity):
        self.capacity, self.rows, self.removed, self.last_dominator = capacity, [], set(), 0

    def offer(self, new, cyclic):
        scan = list(range(len(self.rows)))
        if cyclic:
            scan = scan[self.last_dominator :] + scan[: self.last_dominator]
        for row in scan:
            if row not in self.removed and weakly_dominates(self.rows[row], new):
                self.last_dominator = row
                return
        self.removed |= {row for row in scan if weakly_dominates(new, self.rows[row])}
        if free := [row for row in scan if row in self.removed]:
            row = free[0 if cyclic else -1]
            self.rows[row] = new
            self.removed.remove(row)
        elif len(self.rows) < self.capacity:
            self.rows.append(new)
        elif costlier := [row for row in scan if self.rows[row].cost > new.cost]:
            self.rows[max(costlier, key=lambda row: self.rows[row].cost)] = new

    def offer_sorted(self, new):
        rows = self.rows
        if len(rows) == self.capacity and not (rows and new[:2] < rows[-1][:2]):
            return
        place = min(len(rows), self.capacity - 1)
        for row, member in enumerate(rows):
            if weakly_dominates(member, new, TOLERANCE):
                return
            if weakly_dominates(new, member, TOLERANCE):
                place = row
                break
        del rows[place : place + 1]
        while place and new[:2] < rows[place - 1][:2]:
            place -= 1
        rows.insert(place, new)


@noalloc_kernel
def offer_compiled(archive, point, cost, cyclic):
    return offer(archive, (point[0], point[1], point[2]), cost, cyclic)


@noalloc_kernel
def offer_sorted_compiled(archive, point, cost, violation):
    return offer_sorted(archive, point, cost, violation, TOLERANCE)


def used_rows(archive):
    return archive.choices[: archive.state["used"][0], 0].tolist()


def numbers(genomes):
    assert genomes.choices.tolist() == genomes.order.tolist()
    return genomes.choices[:, 0].tolist()


@pytest.mark.parametrize("cyclic", [False, True])
@pytest.mark.parametrize("capacity", [0, 1, 6, 48])
def test_offer_keeps_the_rows_of_its_plain_twin(capacity, cyclic):
    archive = new_archive(capacity, objectives=3, choices=1, order=1)
    for seed in range(2):
        clear(archive)
        plain = PlainArchive(capacity)
        for new in candidates(seed):
            plain.offer(new, cyclic)
            if (row := offer_compiled(archive, new.objectives, new.cost, cyclic)) >= 0:
                archive.choices[row] = archive.order[row] = new.number
            used = [member.number for member in plain.rows]
            assert used_rows(archive) == used
            kept = [number for row, number in enumerate(used) if row not in plain.removed]
            assert numbers(members(archive)) == kept


@pytest.mark.parametrize("infeasible", [0.0, 0.9])
@pytest.mark.parametrize("capacity", [0, 1, 6, 32])
def test_offer_sorted_keeps_the_rows_of_its_plain_twin(capacity, infeasible):
    archive = new_archive(capacity, objectives=3, choices=1, order=1)
    for seed in range(2):
        clear(archive)
        plain = PlainArchive(capacity)
        for new in candidates(seed, infeasible):
            plain.offer_sorted(new)
            row = offer_sorted_compiled(archive, new.objectives, new.cost, new.violation)
            if row >= 0:
                archive.choices[row] = archive.order[row] = new.number
            assert used_rows(archive) == [one.number for one in plain.rows]
            feasible = [one.number for one in plain.rows if not one.violation]
            assert numbers(members(archive)) == feasible
