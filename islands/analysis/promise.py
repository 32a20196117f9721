"""`promise`: the dates at which a new order can be finished, and whom each would hurt."""

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from islands.inputs.budget import MAX_EVALUATIONS, whole_number
from islands.inputs.problem_spec import ShopSpec, refuse_impossible
from islands.runs.folder import downloaded
from islands.runs.run import PlanChoice, Run, run_or_none
from islands.search.solve import stored_as_run
from islands.search.stages import announce_compiling
from islands.search.warm_start import StartFrom, WarmStart, starting_plans
from operators.arrays import Flags, Floats
from operators.plans import Genomes
from problems.errors import InputError, NoPlanError, counted
from problems.plan_tables import as_dates
from problems.problem import Objective
from problems.scheduling import KIND
from problems.scheduling.baseline import baseline_finishes
from problems.scheduling.checker import checked_schedule
from problems.scheduling.checker.open_time import is_before
from problems.scheduling.local_search.outwards.promising import Insertion
from problems.scheduling.new_orders import with_due_dates, with_order
from problems.scheduling.problem import SchedulingProblem
from problems.shop.faults import Faults
from problems.shop.model import Shop, plain_value
from problems.shop.reader import ShopSource, read_with_diagnostics
from problems.shop.scenarios import Tables, read_scenarios

#: The estimated nanoseconds of the search, and the most moves that it makes for each operation.
SEARCH_NANOSECONDS, MOST_SWEEPS = 4e9, 1000
MAX_CHANGES = 12
#: Of more options than this, the ones between the first and the last are thinned out.
MAX_OPTIONS = 10


class CheckedOption(NamedTuple):
    genome: Genomes
    finishes: Floats  # of all orders, by the plain checker
    is_hurt: Flags
    changes: int


@dataclass(frozen=True, eq=False)
class Promise:
    """The dates that a new order can have. `keep` makes one of them the plan."""

    #: The names of the new orders. There are several only if you gave several.
    orders: tuple[str, ...]
    #: A row per `option`, from the latest date to the earliest: when it would `finish`, how many
    #: orders that `makes_late`, how many late ones it `delays`, the `added_tardiness` of both, and
    #: the `changes` to the plan.
    options: pd.DataFrame = field(repr=False)
    #: A row per option and order that it hurts: the `part`, its `due` date, its `old_finish` and
    #: its `new_finish`, and whether it `was_late`.
    harm: pd.DataFrame = field(repr=False)
    #: The earliest finish that hurts nobody, which is that of option 1. None if there is none.
    date: Any
    notes: list[str] = field(repr=False)
    #: The shop with the new orders.
    shop: Shop = field(repr=False)
    _keep: Callable[[int, Any], Run] = field(repr=False)

    def keep(self, option: int, out: str | os.PathLike[str] | None = None) -> Run:
        """Save an option as a run of one plan. In its shop, the new order is due on that day."""
        return self._keep(whole_number("option", option, 1, len(self.options)) - 1, out)


def promise(
    current: Any,
    *,
    product: str | None = None,
    like: str | None = None,
    quantity: float | None = None,
    order: Tables | None = None,
    name: str | None = None,
    release: Any = None,
    plan: PlanChoice = "recommended",
    shop: ShopSource | None = None,
    settings: Mapping[str, Any] | None = None,
    freeze: Any = None,
    max_changes: int = MAX_CHANGES,
    evaluations: float | None = None,
    seed: int = 0,
) -> Promise:
    """Find the earliest date for a new order that hurts nobody, and what each earlier one costs.

    The same arguments always give the same answer.

    Args:
        current: The run whose plan is on the floor, or with `shop` a plan's file or DataFrame.
        product: The new order's product.
        like: An order whose routing the new one has, in place of a product.
        quantity: How many units. With `like`, by default as many as that order has.
        order: The new order as rows of the shop's tables, in a file or a dict, in place of those.
            With none of the three, the new orders are those of `shop` that the plan lacks.
        name: What to call an order that is given by `product` or `like`. By default "New order".
        release: When that order can begin.
        plan: Which plan of the run is on the floor.
        shop: The shop as it is now. By default, the run's.
        settings: What `--set` takes for the shop.
        freeze: As in `solve`.
        max_changes: The most operations of other orders that may leave their machine or turn.
        evaluations: The moves to try. By default, as many as take a few seconds.
        seed: Another one gives another search.
    """
    max_changes = whole_number("max_changes", max_changes, 0, 10**9)
    seed = whole_number("seed", seed, 0, 2**64 - 1)
    if evaluations is not None:
        evaluations = whole_number("evaluations", evaluations, 1, MAX_EVALUATIONS)
    run, reading = run_or_none(current), Faults()
    old = _todays_shop(run, shop, settings or {}, reading)
    row = {"part": name, "product": product, "quantity": quantity, "release": release}
    new = _with_new_orders(old, row, like, order, reading)
    start = starting_plans(run or current, new, plan)
    earlier = StartFrom(start, freeze, None)
    new = earlier.adapted(new)
    if (product, like, order) == (None, None, None):
        is_new = _is_unplanned(new)
    else:
        is_new = ~np.isin(new.parts.names, old.parts.names)
    if not is_new.any():
        raise InputError("there is no new order. Give it with --product, --like or --order.")
    refuse_impossible(spec := ShopSpec(new, (Objective("changes"),)))
    problem = spec.problem()
    assert isinstance(problem, SchedulingProblem)
    first = earlier.warm_start(problem)
    assert first is not None

    before, notes = _finishes_without(problem, first.genomes, is_new)
    options = _options(problem, first.genomes, before, is_new, max_changes, evaluations, seed)
    table, harm = _tables(new, options, before, is_new)
    return Promise(
        orders=tuple(np.array(new.parts.names, object)[is_new]),
        options=table,
        harm=harm,
        date=None if options[0].is_hurt.any() else table["finish"].iloc[0],
        notes=[
            *notes,
            *(each for each in new.notes if shop is not None or each not in old.notes),
            *start.notes,
        ],
        shop=new,
        _keep=partial(_kept, problem, earlier, options, is_new),
    )


def _todays_shop(
    run: Run | None, source: ShopSource | None, settings: Mapping[str, Any], reading: Faults
) -> Shop:
    """A cap on the changes of an earlier replan does not hold for a promise."""
    if source is None and (run is None or run.shop is None):
        raise InputError("a promise needs a shop's run, or a plan with its shop in --shop.")
    with downloaded(run.shop if run and source is None else source) as local:
        shop = read_with_diagnostics(local, None, {**settings, "max_changes": None}, reading)
    if shop.kind != "scheduling":
        raise InputError(f"a promise needs a schedule, and this shop's kind is {shop.kind}.")
    return shop


def _with_new_orders(
    shop: Shop, row: Mapping[str, Any], like: str | None, order: Tables | None, reading: Faults
) -> Shop:
    given = {name: cell for name, cell in row.items() if cell is not None}
    if sum(each is not None for each in (row["product"], like, order)) > 1:
        raise InputError("give only one of --product, --like and --order.")
    if like is None and "product" not in given:
        if stray := [key.replace("part", "name") for key in given]:
            raise InputError(f"--{stray[0]} goes with --product or --like.")
        if order is None:
            return shop
        source = {"order": order} if isinstance(order, Mapping) else order
        scenarios = read_scenarios(source, shop, reading, default_action="add")
        if len(scenarios) > 1:
            raise InputError("the order's file has several scenarios. Remove that column.")
        return scenarios[0].shop
    quantity = given.get("quantity", 1 if like is not None else None)
    if not (isinstance(quantity, int | float | np.number) and 0 < quantity < math.inf):
        raise InputError("the new order needs a --quantity above 0.")
    return with_order(shop, given, like)


def _is_unplanned(shop: Shop) -> Flags:
    """By order, whether it needs a machine, and the baseline has none of its operations."""
    part, rows = shop.operations.part, shop.alternatives
    unplanned = np.setdiff1d(part[rows.operation[rows.machine >= 0]], part[shop.baseline.operation])
    return np.isin(np.arange(len(shop.parts.names)), unplanned)


def _finishes_without(
    problem: SchedulingProblem, start: Genomes, is_new: Flags
) -> tuple[Floats, list[str]]:
    """When the old orders are finished if the new ones come last, and a note if the plan slips."""
    shop = problem.shop
    now = np.array(checked_schedule(shop, problem.decode(start)[0]).completion)
    planned = baseline_finishes(shop)
    slipped = int(
        (~is_new & (now > np.maximum(planned, shop.parts.due) + shop.clock.instant)).sum()
    )
    note = (
        "the plan no longer fits the shop, so that even without the new order it is later for "
        f"{counted(slipped, 'late order')}. That is not counted as harm. To win some of it back, "
        "plan again first."
    )
    return np.fmax(now, planned), [note] * bool(slipped)


def _options(
    problem: SchedulingProblem,
    start: Genomes,
    before: Floats,
    is_new: Flags,
    max_changes: int,
    evaluations: float | None,
    seed: int,
) -> list[CheckedOption]:
    """Search, and have the plain checker time each plan. Where nothing is due, all finishes are."""
    shop, model = problem.shop, problem.model()
    due = shop.parts.due
    limits = before if np.isnan(due[~is_new]).all() else np.maximum(before, due)
    limits = np.where(np.isnan(limits) | is_new, np.inf, limits)
    moves = min(SEARCH_NANOSECONDS / model.move_cost, MOST_SWEEPS * len(shop.operations.names))
    search = Insertion(model, is_new, limits, max_changes, partial(_day_end, shop))
    found = search.search(start, int(evaluations or moves), seed, announce_compiling)
    rows = np.unique(np.linspace(0, len(found) - 1, min(len(found), MAX_OPTIONS)).round())
    options: list[CheckedOption] = []
    # The search counts a wait in working days as plain time, so the start may yet be needed.
    for genome in [*(found[int(row)].genome for row in rows[::-1]), start]:
        if options and not options[-1].is_hurt.any():
            break
        schedule = checked_schedule(shop, problem.decode(genome)[0])
        if not schedule.result().breaches:
            finishes = np.array(schedule.completion)
            is_hurt = np.array(list(map(is_before, limits, finishes)))
            options.append(CheckedOption(genome, finishes, is_hurt, len(schedule.changed())))
    if not options:
        raise NoPlanError("no feasible plan with the new order was found near the current one.")
    return options[::-1]


def _day_end(shop: Shop, time: float) -> float:
    """The end of a time's day. A shop without dates promises times as they are."""
    moment = shop.clock.date_at(time)
    if moment is None:
        return time
    return shop.clock.units((moment - timedelta(seconds=1)).date(), day_end=True)


def _tables(
    shop: Shop, options: list[CheckedOption], before: Floats, is_new: Flags
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`Promise.options` and `Promise.harm`."""
    due, weight = shop.parts.due, shop.parts.weight
    finishes, is_hurt = (np.array([each[at] for each in options]) for at in (1, 2))
    was_late = np.array(list(map(is_before, due, before)))
    delay = np.where(is_hurt, finishes - np.fmax(before, due), 0.0)
    table = {
        "option": np.arange(len(options)) + 1,
        "finish": as_dates(shop, finishes[:, is_new].max(axis=1)),
        "makes_late": (is_hurt & ~was_late).sum(axis=1),
        "delays": (is_hurt & was_late).sum(axis=1),
        "added_tardiness": (delay * weight).sum(axis=1),
        "changes": [each.changes for each in options],
    }
    option, part = np.nonzero(is_hurt)
    rows = np.lexsort((-delay[option, part], was_late[part], option))
    option, part = option[rows], part[rows]
    harm = {
        "option": option + 1,
        "part": np.array(shop.parts.names, object)[part],
        "due": as_dates(shop, due[part]),
        "old_finish": as_dates(shop, before[part]),
        "new_finish": as_dates(shop, finishes[option, part]),
        "was_late": was_late[part],
    }
    return pd.DataFrame(table), pd.DataFrame(harm)


def _kept(
    problem: SchedulingProblem,
    earlier: StartFrom,
    options: list[CheckedOption],
    is_new: Flags,
    row: int,
    out: Any,
) -> Run:
    """The run keeps the old plan as its baseline, so that it lists what the new order changes."""
    shop, (genome, finishes, *_) = problem.shop, options[row]
    promised = np.fmax(_day_end(shop, finishes[is_new].max()), shop.parts.due)
    due = {
        shop.parts.names[part]: _as_due_date(shop, float(promised[part]))
        for part in np.flatnonzero(is_new)
    }
    shop = with_due_dates(shop, due)
    spec = ShopSpec(shop, KIND.default_objectives(shop))
    before = earlier.warm_start(kept := spec.problem())
    return stored_as_run(spec, kept, WarmStart(genome, before and before.record), out)


def _as_due_date(shop: Shop, time: float) -> Any:
    if (moment := shop.clock.date_at(time)) is None:
        return plain_value(time)
    is_day_end = time == _day_end(shop, time)
    return str((moment - timedelta(seconds=1)).date()) if is_day_end else shop.clock.text(time)
