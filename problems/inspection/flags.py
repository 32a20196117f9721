"""The best inspections for given machines, and what given inspections charge for a machine."""

import numpy as np

from operators.arrays import Choices, Floats, Indices
from operators.jit import inline, kernel, lean
from problems.inspection.scoring import Rules
from problems.production.routes import Routes

#: The columns of the weights here.
TIME, COUNT, SCRAP = range(3)
#: The rows of the scratch space: sums from a part's start, and the least cost up to an inspection.
_WORK, _RATES, _LEAST = range(3)
_HALVINGS = 24


@kernel
def place_flags(routes: Routes, rules: Rules, choices: Choices, weights: Floats) -> None:
    """Set each row's flags to the best for its machines and its row of weights."""
    operations = len(routes.fed)
    sums, before = np.zeros((3, operations + 1)), np.zeros(operations + 1, np.int32)
    for row in range(len(choices)):
        genome, goal = choices[row], weights[row]
        if _place(routes, rules, genome, goal, 0.0, np.inf, sums, before) <= rules.limit:
            continue
        # Too many: find the least surcharge on an inspection that keeps the limit.
        low, high = 0.0, goal[SCRAP] * _most_scrap(routes, rules, genome) + 1e-300
        spare = 0.0
        for _ in range(_HALVINGS):
            middle = low + (high - low) / (2 if low else 8)
            count = _place(routes, rules, genome, goal, middle, np.inf, sums, before)
            if count > rules.limit:
                low = middle
            else:
                high, spare = middle, rules.limit - count
                if not spare:
                    break
        else:
            count = _place(routes, rules, genome, goal, high, np.inf, sums, before)
            _place(routes, rules, genome, goal, low, rules.limit - count, sums, before)


@inline
def _bounds(routes: Routes, part: int) -> tuple[int, int]:
    """A part's first operation and the one after its last, signed so that they can count down."""
    first = routes.first_operation
    return int(np.int64(first[part])), int(np.int64(first[part + 1]))


@inline
def _most_scrap(routes: Routes, rules: Rules, genome: Choices) -> float:
    """More than the scrap time of any one part."""
    work = rates = most = 0.0
    for operation in range(len(routes.fed)):
        chosen = routes.first_alternative[operation] + genome[operation]
        work = work * routes.fed[operation] + routes.duration[chosen]
        rates = rates * routes.fed[operation] + rules.defect_rate[chosen]
        most = max(most, work * rates)
    return most * (1.0 + rules.escape_factor)


@lean
def _place(
    routes: Routes,
    rules: Rules,
    genome: Choices,
    goal: Floats,
    surcharge: float,
    spare: float,
    sums: Floats,
    before: Indices,
) -> float:
    """Give each part its best flags while they add at most `spare`. Returns how many are set."""
    total = 0
    for part in range(len(routes.first_operation) - 1):
        begin, end = _bounds(routes, part)
        flags = genome[len(routes.fed) + begin : len(routes.fed) + end]
        for step in range(end - begin):
            chosen = routes.first_alternative[begin + step] + genome[begin + step]
            sums[_WORK, step + 1] = sums[_WORK, step] + routes.duration[chosen]
            sums[_RATES, step + 1] = sums[_RATES, step] + rules.defect_rate[chosen]
        last = _best_stops(rules, goal, surcharge, len(flags), sums, before)
        had, count, stop = 0, 0, last
        for flag in flags:
            had += flag
        while stop:
            count, stop = count + 1, before[stop]
        if count - had > spare:
            total += had
            continue
        total, spare = total + count, spare - (count - had)
        for step in range(len(flags)):
            flags[step] = 0
        while last:
            flags[last - 1], last = 1, before[last]
    return float(total)


@inline
def _best_stops(
    rules: Rules, goal: Floats, surcharge: float, length: int, sums: Floats, before: Indices
) -> int:
    """After how many operations a part's last inspection comes; `before` leads to the others."""
    work, rates, least = sums[_WORK], sums[_RATES], sums[_LEAST]
    escape = goal[SCRAP] * rules.escape_factor * work[length]
    last, lowest, earliest = 0, escape * rates[length], 0
    for stop in range(1, length + 1):
        least[stop] = np.inf
        # The inspection before a later stop is never an earlier one.
        for earlier in range(earliest, stop):
            cost = least[earlier] + goal[SCRAP] * (rates[stop] - rates[earlier]) * work[stop]
            if cost < least[stop]:
                least[stop], earliest = cost, earlier
        before[stop] = earliest
        least[stop] += goal[COUNT] + surcharge
        cost = least[stop] + goal[TIME] * rules.ratio * work[stop]
        cost += escape * (rates[length] - rates[stop])
        if cost < lowest:
            last, lowest = stop, cost
    return length if rules.final else last


@kernel
def machine_charges(routes: Routes, rules: Rules, genome: Choices, goal: Floats) -> Floats:
    """By alternative: how inspection and scrap time change if its operation alone moves to it."""
    first, operations = routes.first_alternative, len(routes.fed)
    charges, work = np.zeros(len(routes.machine)), np.zeros(operations)
    for operation in range(operations):
        earlier = work[operation - 1] if routes.fed[operation] else 0.0
        work[operation] = earlier + routes.duration[first[operation] + genome[operation]]
    for part in range(len(routes.first_operation) - 1):
        begin, end = _bounds(routes, part)
        # At stake: the defect rates, each times its factor, that would waste this operation's work.
        stake, factor, covered, stop = 0.0, rules.escape_factor, 0.0, end - 1
        for operation in range(end - 1, begin - 1, -1):
            if genome[operations + operation]:
                factor, covered, stop = 1.0, 1.0, operation
            if stop == operation:
                stake += factor * _rates_found_at(routes, rules, genome, stop, begin)
            taken = first[operation] + genome[operation]
            for each in range(first[operation], first[operation + 1]):
                longer = routes.duration[each] - routes.duration[taken]
                riskier = rules.defect_rate[each] - rules.defect_rate[taken]
                scrap = longer * stake + riskier * factor * (work[stop] + longer)
                charges[each] = goal[SCRAP] * scrap + goal[TIME] * rules.ratio * covered * longer
    return charges


@inline
def _rates_found_at(routes: Routes, rules: Rules, genome: Choices, stop: int, begin: int) -> float:
    """The defect rates of the operations up to `stop` that no earlier inspection covers."""
    rates = 0.0
    for operation in range(stop, begin - 1, -1):
        if operation < stop and genome[len(routes.fed) + operation]:
            break
        rates += rules.defect_rate[routes.first_alternative[operation] + genome[operation]]
    return rates
