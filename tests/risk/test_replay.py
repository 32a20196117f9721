"""The replay, held to a plain foreman, to the plain checker, and to cases worked by hand."""

import itertools
import random
from dataclasses import replace

import numpy as np
import pytest

import islands
from problems.alternatives import alternatives_of
from problems.problem import Objective
from problems.scheduling import KIND
from problems.scheduling.cells.model import load_leaders
from problems.scheduling.cells.rules import CellRules, cell_rules
from problems.scheduling.checker.open_time import calendars_of
from problems.scheduling.replay.replayer import Replayer
from problems.scheduling.replay.uncertainty import replay_seeds
from problems.scheduling.rules import Rules, rules_in_use
from tests.cells.cells import random_cell
from tests.real_shops.weeks import SHIFTS, random_week, shift, small_shop
from tests.scheduling.shops import random_genomes

pytestmark = pytest.mark.filterwarnings("ignore::islands.ShopWarning")


def with_settings(shop, **settings):
    return replace(shop, settings=shop.settings.model_copy(update=settings))


def data_and_plans(shop, count, seed):
    """The shop's arrays, and those of so many random plans that are feasible."""
    problem = KIND.problem(shop, (Objective("makespan"),))
    genomes = random_genomes(problem, count, seed)
    return problem.data, problem.decode(genomes.take(problem.score(genomes).violation == 0))


def whole_hour_shop(seed):
    """Three machines, two kinds of people and pallets, in which everything happens on the hour."""
    rng, calendars = random.Random(seed), ["day", "split", None, None]
    operations = [
        (
            *(part, step, rng.choice("KLM"), rng.randint(1, 4)),
            {
                "setup": rng.choice([0, 1, 2]),
                "wait": rng.choice([0, 0, 3]),
                "family": rng.choice("ab"),
                "needs": rng.choice([None, None, "Operator"]),
                "setup_needs": rng.choice([None, "Setter"]),
            },
        )
        for part, step in itertools.product("ABCDEF", "123")
    ]
    tables = small_shop(
        operations,
        [{"machine": name, "calendar": rng.choice(calendars)} for name in "KLM"],
        [{"part": name, "release": rng.choice([0, 0, 9])} for name in "ABCDEF"],
        {"start": "2027-01-04 06:00", "time_unit": "h", "spread": 0, "patience": seed % 4},
        shifts=[shift(name, *row) for name in calendars[:2] for row in SHIFTS[name]],
        resources=[
            {"resource": "Setter", "count": 1, "calendar": rng.choice(["day", None])},
            {"resource": "Operator", "count": rng.randint(1, 2)},
            {"resource": "Pallet", "count": 2},
        ],
        changeovers=[{"from_family": "a", "to_family": "b", "time": 2}],
        holds=[{"part": name, "resource": "Pallet"} for name in "ABC" * (seed % 2)],
    )
    return islands.read_shop(tables)


def foreman(shop, plan, durations):
    """The setup starts and the ends, for a foreman who looks at his lists once an hour."""
    rows, part, calendars = shop.alternatives, shop.operations.part, calendars_of(shop)
    left = sorted(range(len(part)), key=lambda each: (plan.setup_start[each], plan.start[each]))
    begins, ends, last, busy = {}, {}, {}, []
    pallets = dict(zip(shop.holds.first.tolist(), shop.holds.last.tolist(), strict=True))
    users = [
        {rows.machine[each] for each in left if name in dict(sum(shop.crews[rows.crew[each]], ()))}
        for name in (0, 1)
    ]

    def claims(each, has_setup):
        """What it takes, and whether it keeps that after the setup."""
        needs, setup_needs = map(dict, shop.crews[rows.crew[each]])
        taken = dict.fromkeys(setup_needs if has_setup else (), False) | dict.fromkeys(needs, True)
        taken = {at: taken[at] for at in taken if len(users[at]) > shop.resources.units[at]}
        return taken | {f"M{rows.machine[each]}": True} | ({2: True} if each in pallets else {})

    planned_claims = {
        each: claims(each, plan.start[each] > plan.setup_start[each]) for each in left
    }

    def may_take(each, what, now):
        head = next(other for other in left if other == each or what in planned_claims[other])
        if what == 2:
            used = sum(
                first in begins and ends.get(to, np.inf) > now for first, to in pallets.items()
            )
        else:
            used = sum(name == what and until > now for name, until in busy)
        is_free = used < (1 if isinstance(what, str) else shop.resources.units[what])
        return is_free and (head == each or now >= plan.setup_start[head] + shop.settings.patience)

    def begin(each, now):
        is_first, needs = each == 0 or part[each - 1] != part[each], calendars.needs(each)
        there = ends.get(each - 1, np.inf) + rows.wait[each - 1]
        if now < (shop.parts.release[part[each]] if is_first else there):
            return False
        families = last.get(rows.machine[each]), rows.family[each]
        setup = rows.setup[each] + 2 * (families == ("a", "b"))
        taken, open_time = claims(each, setup > 0), needs.setup_time if setup else needs.work_time
        if open_time.next_open(now) > now or not all(may_take(each, what, now) for what in taken):
            return False
        set_up = open_time.end(now, setup) if setup else now
        begins[each], last[rows.machine[each]] = now, rows.family[each]
        ends[each] = needs.work_time.end(needs.work_time.next_open(set_up), durations[each])
        busy.extend((what, ends[each] if kept else set_up) for what, kept in taken.items())
        left.remove(each)
        return True

    for now in itertools.takewhile(lambda _: left, itertools.count()):
        while any(begin(each, now) for each in left):
            pass
    return [[times[each] for each in sorted(times)] for times in (begins, ends)]


def test_the_kernel_does_what_a_plain_foreman_does():
    reordered = 0
    for seed in range(24):
        shop = whole_hour_shop(seed)
        _, (plan,) = data_and_plans(shop, 1, seed)
        prepared, work = Replayer(shop).prepared(plan), shop.durations()
        work = np.maximum(work + np.random.default_rng(seed).integers(-2, 4, len(work)), 1)
        for name in ("duration", "batch_time", "last_batch_time"):
            prepared.floor.work[name] = work
        prepared(replay_seeds(1, seed))
        times = prepared.decoder.schedule.times
        assert [times[n].tolist() for n in ("setup_start", "end")] == foreman(shop, plan, work), (
            seed
        )
        orders = [np.lexsort((starts, plan.machine)) for starts in (plan.start, times["start"])]
        reordered += (orders[0] != orders[1]).any()
    assert reordered > 12


def replayed(shop, plan, seed):
    """The shop with the times that one replay drew, that replay as a plan, and its long waits."""
    prepared = Replayer(shop).prepared(plan)
    _, (long_waits,) = prepared(replay_seeds(1, seed))
    data, cell, schedule, own = prepared.decoder
    chosen, times = alternatives_of(shop, plan.machine, plan.crew), schedule.times
    leaders = load_leaders(cell, np.arange(len(chosen)), plan)
    time = shop.alternatives.time.copy()
    time[chosen] = data.alternatives["duration"][leaders] / shop.quantities
    drawn = replace(shop, alternatives=shop.alternatives._replace(time=time))
    plan = plan._replace(start=times["start"], setup_start=times["setup_start"])
    if plan.vehicle is not None:
        plan = plan._replace(trip_start=np.where(plan.vehicle < 0, np.nan, own.trips["start"]))
    return drawn, plan, long_waits


def test_exact_times_give_the_plan_back_and_random_ones_keep_the_rules():
    rules, of_cells = Rules(0), CellRules(0)
    for make, seed in [
        *((random_week, s) for s in range(20)),
        *((random_cell, s) for s in range(40, 100)),
    ]:
        shop = make(seed)
        data, plans = data_and_plans(shop, 4, seed)
        for plan in plans[:1]:
            exact = Replayer(with_settings(shop, spread=0.0))
            (finish,), (long_waits,) = exact.replays(plan, replay_seeds(1, seed))
            assert finish == pytest.approx(KIND.timeline(shop, [plan]).finish[0]), seed
            assert not long_waits
            rules |= rules_in_use(data)
            of_cells |= cell_rules(shop, ["max_workload"])
            if shop.durations().all():
                drawn, late, long_waits = replayed(with_settings(shop, spread=0.5), plan, seed)
                broken = [each.limit for each in KIND.check(drawn, late).breaches]
                assert set(broken) <= {"pin", "capacity", "max_wait"}, seed
                assert bool(long_waits) == ("max_wait" in broken), seed
    assert rules == ~Rules(0) and of_cells == ~CellRules(0)


def risk_of(tables, starts, **options):
    """`starts` has a part, a step, a machine and a start for each operation."""
    plan = [
        dict(zip(("part", "operation", "machine", "start"), row, strict=True)) for row in starts
    ]
    return islands.risk(islands.evaluate(tables, plan), replays=4000, **options)


def one_order(machine=(), operation=(), **settings):
    """100 minutes of work that are due at 110."""
    rows, machines = [("A", 1, "M", 100, dict(operation))], [{"machine": "M", **dict(machine)}]
    return small_shop(rows, machines, [{"part": "A", "due": 110, "weight": 2}], settings)


@pytest.mark.parametrize(
    "tables", [one_order(spread="20%"), one_order(operation={"spread": 0.2}, spread=0.9)]
)
def test_a_time_is_uniform_within_its_spread(tables):
    # It ends between 80 and 120, so it is late one time in four, and then by 5 on average.
    found = risk_of(tables, [("A", 1, "M", 0)])
    assert found.late_parts == pytest.approx(0.25, abs=0.02)
    assert found.tardiness == pytest.approx(2 * 0.25 * 5, abs=3 * found.errors["tardiness"])
    row = found.orders.iloc[0]
    assert row["on_time"] == pytest.approx(1 - found.late_parts)
    assert row[["p50", "p80", "p95"]].tolist() == pytest.approx([100, 112, 118], abs=1)


@pytest.mark.parametrize("mtbf", [200, 0.01])
def test_breakdowns_and_repairs_are_exponential(mtbf):
    found = risk_of(one_order({"mtbf": mtbf, "mttr": mtbf / 4}), [("A", 1, "M", 0)])
    assert found.values["makespan"] == pytest.approx(125, abs=3 * found.errors["makespan"])
    assert (found.finishes == 100).mean() == pytest.approx(np.exp(-100 / mtbf), abs=0.02)
    assert found.spread == 0 and "assumed" not in found.assumption


def misses_the_shift(**tables):
    """A just fits into the shift, and is due on N at 100. If it is slow, it comes the next day."""
    return small_shop(
        [("A", 1, "M", 100, {"spread": 0.001}), ("A", 2, "N", 30), ("B", 1, "N", 10)],
        [{"machine": "M", "calendar": "day"}, "N"],
        settings={"start": "2027-01-04 06:00"},
        shifts=[shift("day", "Mon-Fri", "06:00", "07:40")],
        **tables,
    )


IN_TURN = [("A", 1, "M", 0), ("A", 2, "N", 100), ("B", 1, "N", 130)]


@pytest.mark.parametrize(("patience", "finish"), [(None, 170), (0, 110), ("1 d", 1480)])
def test_a_lot_that_misses_the_shift_blocks_the_next_machine_only_for_the_patience(
    patience, finish
):
    finishes = risk_of(misses_the_shift(), IN_TURN, patience=patience).finishes
    is_slow = finishes[:, 0] > 1440
    assert 0.45 < is_slow.mean() < 0.55
    assert finishes[is_slow, 1] == pytest.approx(finish, abs=0.11)
    assert finishes[~is_slow, 1] == pytest.approx(140, abs=0.11)


@pytest.mark.parametrize(("due", "patience", "named"), [(120, 0, ["B"]), (139.95, 60, [])])
def test_a_late_order_is_named_if_it_is_on_time_by_jumping_its_queue_and_not_by_luck(
    due, patience, named
):
    # B is planned to end at 140. It ends at 110 if it passes A, and from 139.9 on if A is quick.
    tables = misses_the_shift(parts=["A", {"part": "B", "due": due}])
    found = risk_of(tables, IN_TURN, patience=patience)
    assert found.planned["late_parts"] == 1 and found.orders["on_time"][1] > 0.2
    assert found.queue_jumpers == named
    assert ("by jumping a queue: B." in found.notes[-1]) == bool(named)


def test_lots_that_would_hold_each_others_fixtures_keep_their_turns():
    # A takes P and then F, and B takes F and then P. If B began while A is late, both would wait.
    steps = [
        ("A", 1, "M", 100, {"spread": 0.5}),
        ("A", 2, "M", 10),
        ("B", 1, "N", 10),
        ("B", 2, "N", 10),
    ]
    holds = [("A", "P", 1), ("A", "F", 2), ("B", "F", 1), ("B", "P", 2)]
    tables = small_shop(
        steps,
        "MN",
        settings={"patience": 0},
        resources=[{"resource": name, "count": 1} for name in "PF"],
        holds=[dict(zip(("part", "resource", "from"), row, strict=True)) for row in holds],
    )
    starts = [("A", 1, "M", 0), ("A", 2, "M", 100), ("B", 1, "N", 110), ("B", 2, "N", 120)]
    finishes = risk_of(tables, starts).finishes
    assert finishes[:, 1] == pytest.approx(finishes[:, 0] + 20) and finishes.max() > 175


def test_a_machine_works_off_its_list_before_it_goes_out_of_service():
    tables = one_order(spread=0.2, start="2027-01-04 06:00")
    tables["downtime"] = [{"what": "M", "from": 101, "to": "9999-12-31"}]
    assert risk_of(tables, [("A", 1, "M", 0)]).finishes.max() == pytest.approx(120, abs=0.1)
