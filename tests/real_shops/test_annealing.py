"""The annealing of the activity list. The decoder is the plain twin of its 16 lanes."""

import numpy as np
import pytest

import islands
from operators.jit.halt import new_halt
from operators.jit.simd import SIMD_WIDTH
from operators.plans import Genomes, Plans
from operators.streams import new_stream
from problems.problem import Cooling, with_window
from problems.scheduling import KIND
from problems.scheduling.decoder import any_genome, sorted_by_time
from problems.scheduling.local_search.activity_list import (
    annealer,
    rolling_horizon,
    search,
    windows,
)
from problems.scheduling.local_search.activity_list.annealing import Extent, Parameters, anneal
from problems.scheduling.local_search.activity_list.delayed_acceptance import new_pending
from problems.scheduling.local_search.activity_list.lane_timing import (
    OPERATION_ROWS,
    STATES,
    SUPPLIED,
)
from problems.scheduling.local_search.activity_list.moves import new_move
from problems.scheduling.local_search.activity_list.solution import new_solution
from problems.scheduling.local_search.activity_list.trials import (
    BREACHES,
    ENERGY,
    Energy,
    new_trials,
)
from problems.scheduling.local_search.best import new_best
from problems.scheduling.local_search.method import over_totals
from problems.scheduling.model import (
    MAKESPAN,
    OBJECTIVES,
    SUM_OF_ENDS,
    TARDINESS,
    VIOLATION,
    scheduling_data,
)
from problems.scheduling.rules import Rules, rules_in_use
from problems.scheduling.schedule import new_schedule
from tests.real_shops.weeks import random_week, small_shop
from tests.scheduling.shops import all_genomes, random_genomes


def problem_of(shop, *names):
    return KIND.problem(shop, KIND.choose_objectives(shop, names))


def with_baseline(shop, seed):
    problem = problem_of(shop, "makespan")
    [plan] = problem.decode(random_genomes(problem, 1, seed))
    names = [shop.machines.names[machine] if machine >= 0 else None for machine in plan.machine]
    return KIND.with_baseline(shop, plan, names)


def random_walk(shop, moves, seed):
    """Make moves at a temperature that accepts all, with a random weight on each objective.

    Returns those weights, the totals before, the decoded schedule after, and the last pass.
    """
    data, stream = scheduling_data(shop), new_stream(seed)
    start, (totals,) = sorted_by_time(data, random_genomes(problem_of(shop, "makespan"), 1, seed))
    weights, parts = np.zeros(SUM_OF_ENDS + 1), np.zeros((3, len(data.parts)))
    weights[: len(OBJECTIVES)] = np.random.default_rng(seed).random(len(OBJECTIVES))
    schedule, best = new_schedule(data)[0], new_best(start, np.array([MAKESPAN]), 0)
    trials = new_trials(data, weights, 1e5, schedule.cursors)
    count, targets = len(best.order), np.zeros(SIMD_WIDTH, np.int32)
    solution = new_solution(data, best.choices, best.order)
    anneal(
        data,
        schedule,
        solution,
        new_move(data, schedule.cursors, stream),
        trials,
        Energy(weights, parts[0], 0, 1.0, 0.0, 1.0, 0.0),
        Parameters(
            weights,
            1e12,
            1e12,
            0.0,
            parts[1],
            parts[2],
            targets,
            Extent(0, count, 0, *[count] * 4, False),
            new_pending(data, solution),
            0.5,
        ),
        best,
        moves,
        new_halt(),
    )
    return weights, totals, schedule, trials


def supplied_in_lanes(trials):
    return trials.schedules.rows[STATES * trials.schedules.state_size + SUPPLIED :: OPERATION_ROWS]


def weeks_without_scarce_resources(count):
    for seed in range(count):
        shop = random_week(seed, parts=6, pins=False)
        if Rules.SCARCE_RESOURCES not in (rules := rules_in_use(scheduling_data(shop))):
            yield seed, shop, rules


def test_a_lane_has_the_times_of_the_decoder():
    seen, compared = Rules(0), 0
    for seed, shop, rules in weeks_without_scarce_resources(400):
        _, before, schedule, trials = random_walk(shop, 30, seed)
        lanes = supplied_in_lanes(trials)
        if before[VIOLATION] or schedule.totals[VIOLATION] or not trials.seen[-1]:
            continue
        supplied = schedule.times["end"] + shop.alternatives.wait[schedule.times["alternative"]]
        assert np.isclose(lanes.T, supplied, rtol=1e-5).all(axis=1).any(), seed
        seen, compared = seen | rules, compared + 1
    assert compared > 80
    assert seen | Rules.SCARCE_RESOURCES | Rules.SET_UP_MACHINES == ~Rules(0)


def test_a_move_changes_the_energy_as_it_changes_the_objectives():
    compared = 0
    for seed, shop, _ in weeks_without_scarce_resources(400):
        weights, before, schedule, trials = random_walk(with_baseline(shop, seed), 2, seed)
        change = weights @ (schedule.totals - before)
        breaks_a_limit = before[VIOLATION] or schedule.totals[VIOLATION]
        if abs(change) > 1e-9 and not (breaks_a_limit or trials.results[BREACHES, 0]):
            energy = trials.results[ENERGY].tolist()
            assert energy[1] - energy[0] == pytest.approx(change, abs=1e-5 * energy[0]), seed
            compared += 1
    assert compared > 40


def test_with_scarce_resources_the_decoder_is_no_later_than_the_lane():
    shop = islands.read_shop("example:week-30")
    shop = islands.read_shop({name: rows for name, rows in shop.tables().items() if name != "pins"})
    assert Rules.SCARCE_RESOURCES in rules_in_use(scheduling_data(shop))
    for seed in range(30):
        _, _, schedule, trials = random_walk(shop, 60, seed)
        lanes = supplied_in_lanes(trials)
        supplied = schedule.times["end"] + shop.alternatives.wait[schedule.times["alternative"]]
        assert (supplied <= lanes.T).all(axis=1).any(), seed


def annealed(problem, moves, seed, steps=10):
    """The least value in a whole cooling, and the replica's memory after it."""
    method = search.ActivityListAnnealing(
        problem.shop,
        data := scheduling_data(problem.shop),
        rules_in_use(data),
        np.array([OBJECTIVES.index(problem.objectives[0].name)]),
    )
    stream, memory, least = new_stream(seed), np.zeros(method.memory_size), np.inf
    genome = method.construct(over_totals(method._objective_columns, np.ones(1)), stream)
    for step in range(steps):
        plan = Plans(*genome, *problem.score(genome))
        genome, visited, scored = method.sample(
            plan,
            memory,
            np.ones(1),
            Cooling(step / steps, moves),
            moves // steps,
            stream,
            new_halt(),
        )
        assert scored < moves // steps
        values, violation = problem.score(visited)
        least = min(least, values[violation == 0].min(initial=np.inf))
    return least, memory


def test_it_finds_the_optimum_of_tiny_weeks_for_every_objective():
    reached = []
    for seed in range(80):
        shop = with_baseline(random_week(seed, parts=3, operations=2, machines=2), seed)
        offered = KIND.objectives(shop)
        problem = problem_of(shop, offered[seed % len(offered)].name)
        values, violation = problem.score(all_genomes(problem))
        if (violation == 0).any():
            reached.append(annealed(problem, 3000, seed)[0] <= values[violation == 0].min() + 1e-6)
    assert len(reached) > 40
    assert np.mean(reached) >= 0.95


@pytest.mark.parametrize("has_prices", [False, True])
def test_it_leaves_no_order_of_a_week_late(monkeypatch, has_prices):
    if has_prices:
        monkeypatch.setattr(annealer, "LOOKAHEAD", (8, 1))
        monkeypatch.setattr(annealer, "LEAST_LOOKAHEADS", 1)
        monkeypatch.setattr(annealer, "SHORT_PASSES_FROM", 0)
    problem = problem_of(islands.read_shop("example:week-30"), "tardiness")
    assert annealed(problem, 200_000, 1)[0] == 0


def test_a_check_takes_back_the_harm_that_short_passes_miss():
    """At a temperature near 0, only an error of the passes can make a good plan much worse."""
    shop = islands.random_shop("scheduling", seed=1, parts=60, machines=8, week=True, tight=True)
    problem, data = problem_of(shop, "tardiness"), scheduling_data(shop)
    weights, count = np.eye(SUM_OF_ENDS + 1)[TARDINESS], problem.space.order_length

    def quenched(start, lookahead, checked, moves, seed):
        start, (totals,) = sorted_by_time(data, start)
        extent, stage = Extent(0, count, 0, count, lookahead, 50, checked, False), (1e-3, 1e-3, 1.0)
        memory, best = np.zeros(len(data.parts) + 1), new_best(start, np.array([TARDINESS]), 0)
        search = annealer.Stage(*stage), memory, extent, best, moves, new_stream(seed), new_halt()
        last, _ = annealer.Annealer(data).run(start, totals, weights, *search)
        assert (last.order != start.order).any()
        return last, problem.score(last).objectives[0, 0]

    good, before = quenched(any_genome(data), count, 0, 60_000, 0)
    unchecked, checked = (
        max(quenched(good, 15, further, 2000, seed)[1] for seed in range(10))
        for further in (0, count)
    )
    assert checked < 1.01 * before < 1.1 * before < unchecked


def test_a_long_budget_does_not_melt_the_start_of_a_large_overloaded_week():
    shop = islands.random_shop("scheduling", seed=3, parts=400, machines=20, week=True, tight=True)
    problem, memory = problem_of(shop, "tardiness"), np.zeros(401)
    genome = problem.local_search.construct(np.ones((1, 1)), stream := new_stream(1))
    start, hottest = Plans(*genome, *problem.score(genome)), Cooling(0.0, 1e9)
    last, _, _ = problem.local_search.sampler.sample(
        start, memory, np.ones(1), hottest, 200_000, stream, new_halt()
    )
    assert problem.score(last).objectives[0, 0] < 0.95 * start.objectives[0, 0]


def test_only_a_part_that_could_be_on_time_gets_a_penalty():
    """A and B cannot both end at 10, C cannot even alone, and D has time."""
    due = {"A": 10, "B": 10, "C": 5, "D": 100}
    shop = small_shop(
        [(part, 1, "M", 10) for part in due],
        parts=[{"part": part, "due": time} for part, time in due.items()],
    )
    least, memory = annealed(problem_of(islands.read_shop(shop), "tardiness"), 3000, 1)
    assert least == 35
    assert (memory[:4] > 0).tolist() == [True, True, False, False]


def plants_and_months(plants, months):
    """In each plant and month, 160 orders of two steps are due long before all can be done."""
    names = [(p, m, n) for p in range(plants) for m in range(months) for n in range(160)]
    rows = [
        (str(name), step, f"{name[0]}{machine}", 1 + (name[2] * (step + 3)) % 9)
        for name in names
        for step, centre in enumerate(("AB", "CD"))
        for machine in centre
    ]
    parts = [
        {"part": str(name), "release": 9000 * name[1], "due": 9000 * name[1] + 20, "weight": 2}
        for name in names
    ]
    machines = [f"{plant}{machine}" for plant in range(plants) for machine in "ABCD"]
    return problem_of(islands.read_shop(small_shop(rows, machines, parts)), "tardiness")


def arranged_start(problem):
    annealing = problem.local_search.annealing
    return annealing, annealing.arrange(any_genome(scheduling_data(problem.shop)), 0.0)


def test_the_gains_of_plants_and_of_months_add_up():
    annealing, genome = arranged_start(problem := plants_and_months(2, 2))
    cut = annealing.windows(genome, 16, 0.0, new_stream(1))
    assert cut == [slice(first, first + 320) for first in range(0, 1280, 320)]
    memory, cooling, results = np.zeros(annealing.memory_size), Cooling(1.0, 1.0), []
    for window in cut:
        result = annealing.anneal(genome, memory, window, cooling, 3000, new_stream(1), new_halt())
        results.append((window, result.genomes.take([1])))
    before = problem.score(genome).objectives[0, 0]
    gains = [before - problem.score(each).objectives[0, 0] for _, each in results]
    assert min(gains) > 0
    assert problem.score(annealing.splice(genome, results, 1.0)).objectives[0, 0] == before - sum(
        gains
    )


def test_windows_of_one_block_leave_a_buffer_and_change_nothing_else(monkeypatch):
    monkeypatch.setattr(windows, "SHORTEST", 100)
    annealing, genome = arranged_start(plants_and_months(1, 1))
    first, second = annealing.windows(genome, 2, 0.0, new_stream(1))
    assert (first.start, second.start - first.stop, second.stop) == (0, 16, 320)
    for window in (first, second):
        memory, cooling = np.zeros(annealing.memory_size), Cooling(0.0, 1e6)
        result = annealing.anneal(genome, memory, window, cooling, 900, new_stream(1), new_halt())
        last, spliced = result.genomes.take([0]), with_window(genome, window, result.genomes)
        assert (last.order != genome.order).any()
        assert (last.order == spliced.order).all() and (last.choices == spliced.choices).all()


def test_the_splicing_leaves_out_a_window_that_harms_the_one_before():
    """Either order may take the idle machine N, but the two must not both queue for it."""
    rows = [(part, 1, machine, 10) for part, own in ("AL", "BM") for machine in (own, "N")]
    parts = [{"part": part, "due": 10, "weight": 2} for part in "AB"]
    problem = problem_of(islands.read_shop(small_shop(rows, "LMN", parts)), "tardiness")
    base, first, second = (
        Genomes(np.array([choices], np.int16), np.array([[0, 1]], np.int32))
        for choices in ([0, 0], [1, 0], [0, 1])
    )
    results = [(slice(0, 1), first), (slice(1, 2), second)]
    assert problem.local_search.annealing.splice(base, results, 1.0).choices.tolist() == [[1, 0]]


def test_a_rolling_horizon_leaves_no_order_of_a_week_late(monkeypatch):
    monkeypatch.setattr(rolling_horizon, "DEPTH_AFTER", 3)
    problem = problem_of(islands.read_shop("example:week-30"), "tardiness")
    data, weights = scheduling_data(problem.shop), np.eye(SUM_OF_ENDS + 1)[TARDINESS]
    dispatched, rolled = [], []
    for seed in range(4):
        for moves, values in ((0, dispatched), (100_000, rolled)):
            genome, spent = rolling_horizon.rolling_horizon(data, weights, moves, new_stream(seed))
            assert spent <= moves and not problem.score(genome).violation[0]
            values.append(problem.score(genome).objectives[0, 0])
    assert all(np.less_equal(rolled, dispatched))
    assert rolled.count(0) > dispatched.count(0)


@pytest.mark.parametrize("others", [0, 40])
def test_a_block_leaves_each_machine_set_up_as_it_was(monkeypatch, others):
    """The first month would gain if steel came last, but the next month's brass must follow.

    With other work after them on a second machine, the passes end long before the month does.
    """
    monkeypatch.setattr(windows, "SHORTEST", 2)
    monkeypatch.setattr(windows, "_sections", lambda _: (np.zeros(4 + others, int), np.array([2])))
    monkeypatch.setattr(annealer, "LOOKAHEAD", (1, 4))
    monkeypatch.setattr(annealer, "SHORT_PASSES_FROM", 0)
    families, due = ["steel", "brass", "brass", "brass"], [99, 10, 9010, 9020]
    rows = [(part, 1, "M", 10, {"family": family}) for part, family in enumerate(families)]
    parts = [
        {"part": part, "due": time, "release": 9000 * (part > 1), "weight": 2}
        for part, time in enumerate(due)
    ]
    rows += [(f"N{number}", 1, "N", 10) for number in range(others)]
    parts += [{"part": f"N{number}", "release": 30} for number in range(others)]
    changeovers = [{"from_family": "steel", "to_family": "brass", "time": 500}]
    shop = islands.read_shop(small_shop(rows, "MN", parts) | {"changeovers": changeovers})
    annealing = problem_of(shop, "tardiness").local_search.annealing
    order = np.array([[0, 1, *range(4, 4 + others), 2, 3]], np.int32)
    genome, month = Genomes(np.zeros_like(order, np.int16), order), slice(0, 2 + others)
    start = genome, np.zeros(annealing.memory_size), month, Cooling(1.0, 1.0)
    assert annealing.anneal(*start, 2000, new_stream(1), new_halt()).genomes.order[0, 0] == 0
