"""`risk`: how sure a schedule's dates are, from replays with random times."""

import math
import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from islands.analysis.evaluate import Evaluation
from islands.runs.run import PlanChoice, Run, as_run, plan_from_row, row_of
from operators.arrays import Floats
from problems.catalog import kind_named
from problems.errors import InputError, IslandsError, NoPlanError
from problems.kind import Plan
from problems.plan_tables import as_dates
from problems.scheduling.replay import uncertainty
from problems.shop.faults import abridged
from problems.shop.model import Shop
from problems.shop.reader import read_shop

#: Each order gets the dates that it keeps in so many per cent of the replays.
PERCENTILES = (50, 80, 95)
#: An order that can be on time only by jumping a queue is named from this chance on.
NOTABLE_CHANCE = 0.05
#: The most replays, and the most finishes that they may keep in all.
MAX_REPLAYS, MAX_FINISHES = 1_000_000, 100_000_000


@dataclass(frozen=True, eq=False)
class Risk:
    """What came of a schedule in many replays. `export` writes its orders for a spreadsheet."""

    #: A row per order: its `due` date, its `planned` finish, its chance of being `on_time`, its
    #: `mean_tardiness`, and the dates `p50`, `p80` and `p95` that it keeps in 50, 80 and 95 %.
    orders: pd.DataFrame = field(repr=False)
    #: The means over the replays of `tardiness`, `late_parts` and `makespan`.
    values: dict[str, float]
    #: The standard errors of those means.
    errors: dict[str, float] = field(repr=False)
    #: The same values as the plan has them.
    planned: dict[str, float] = field(repr=False)
    #: The spread of the operations that have none of their own.
    spread: float
    #: What varied, in words.
    assumption: str = field(repr=False)
    #: When each order was finished, in time units, with a row for each replay.
    finishes: Floats = field(repr=False)
    #: How many operations in a replay start later than a `max_wait` allows, on average.
    long_waits: float = field(repr=False)
    #: The orders that are late in the plan, and often on time only because they jump a queue.
    queue_jumpers: list[str] = field(repr=False)
    #: The plan's id, if it is a run's.
    plan: int | None
    shop: Shop = field(repr=False)

    @property
    def tardiness(self) -> float:
        """The mean tardiness."""
        return self.values["tardiness"]

    @property
    def late_parts(self) -> float:
        """The mean number of late orders."""
        return self.values["late_parts"]

    @property
    def notes(self) -> list[str]:
        """What the figures rest on."""
        notes = [f"The figures are from {len(self.finishes):,} replays with {self.assumption}."]
        if self.long_waits:
            notes.append(
                f"On average, {self.long_waits:.2g} of the operations start later than a max_wait "
                "allows. The dates do not include the rework."
            )
        if self.queue_jumpers:
            notes.append(
                "Late in the plan, and on time in some replays only by jumping a queue: "
                f"{abridged(self.queue_jumpers)}. A list gives way when its first entry is more "
                "than the patience overdue. Promise no date before the planned one for these."
            )
        return notes

    def tables(self) -> dict[str, pd.DataFrame]:
        """`orders`, under the name `parts` that it has in exported plans."""
        return {"parts": self.orders}


def risk(
    run: Run | Evaluation | str | os.PathLike[str],
    plan: PlanChoice = "recommended",
    *,
    spread: float | str | None = None,
    patience: float | str | None = None,
    replays: int = uncertainty.REPLAYS,
    seed: int = 0,
) -> Risk:
    """Replay a schedule with random times, to see how sure each order's date is.

    The result of `evaluate` may take the place of a run. `spread`, like 0.2 or "20%", and
    `patience` replace the shop's settings. If nothing states a spread or breakdowns, a spread of
    10 % is assumed. The same `seed` gives the same draws for every plan of a shop.
    """
    from problems.scheduling.replay.replayer import Replayer

    shop, timed, plan_id = _schedule(run, plan)
    most = min(MAX_REPLAYS, MAX_FINISHES // len(shop.parts.names))
    if not isinstance(replays, int | np.integer) or not 2 <= replays <= most:
        raise InputError(f"replays must be a whole number from 2 to {most:,}, but is {replays}.")
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"the seed must be a whole number, 0 or more, but is {seed}.")
    timeline = kind_named(shop.kind).timeline(shop, [timed])
    assert timeline is not None
    given = {"spread": spread, "patience": patience}
    if settings := {name: value for name, value in given.items() if value is not None}:
        shop = read_shop(shop, settings=settings)
    seeds = uncertainty.replay_seeds(replays, uncertainty.SHOWN, seed)
    replayer = Replayer(shop)
    finishes, long_waits = replayer.replays(timed, seeds)
    if not np.isfinite(finishes).all():
        raise IslandsError("the plan cannot be replayed, since its lists wait for each other.")
    totals = uncertainty.totals(shop, finishes)
    orders = _orders_table(shop, timeline.finish[0], finishes)
    soonest = np.minimum(replayer.luckiest_finishes(timed), timeline.finish[0])
    jumps = (uncertainty.delays(shop, soonest) > 0) & (orders["on_time"] >= NOTABLE_CHANCE)
    return Risk(
        orders,
        {name: float(each.mean()) for name, each in totals.items()},
        {name: float(each.std(ddof=1)) / math.sqrt(replays) for name, each in totals.items()},
        {name: float(each[0]) for name, each in uncertainty.totals(shop, timeline.finish).items()},
        uncertainty.general_spread(shop),
        uncertainty.in_words(shop),
        finishes,
        float(long_waits.mean()),
        orders["part"][jumps].tolist(),
        plan_id,
        shop,
    )


def kept_dates(finishes: Floats) -> Floats:
    """A row for each of `PERCENTILES`. None lies between two finishes, where it may be night."""
    return np.percentile(finishes, PERCENTILES, axis=0, method="inverted_cdf")


def _schedule(source: Any, choice: PlanChoice) -> tuple[Shop, Plan, int | None]:
    """The shop, the plan with all its times, and its id."""
    source = source if isinstance(source, Evaluation) else as_run(source)
    if (shop := source.shop) is None or shop.kind != "scheduling":
        what = "your own problem" if shop is None else f"of the kind {shop.kind}"
        raise InputError(f"risk replays schedules, and this is {what}.")
    if isinstance(source, Evaluation):
        if source.breaches:
            raise InputError(f"only a feasible plan is replayed: {source.breaches[0].message}.")
        plan, plan_id = source.plan, None
    elif source.front.empty:
        raise NoPlanError("the run has no feasible plan to replay.")
    else:
        row = row_of(source, choice)
        plan, plan_id = plan_from_row(row), int(row["plan"])
    return shop, kind_named(shop.kind).with_starts(shop, plan), plan_id


def _orders_table(shop: Shop, planned: Floats, finishes: Floats) -> pd.DataFrame:
    parts, late = shop.parts, uncertainty.delays(shop, finishes)
    has_due = np.where(np.isnan(parts.due), np.nan, 1.0)
    dates = kept_dates(finishes)
    return pd.DataFrame(
        {
            "part": list(parts.names),
            **({"product": list(parts.product)} if any(parts.product) else {}),
            "quantity": parts.quantity,
            "due": as_dates(shop, parts.due),
            "planned": as_dates(shop, planned),
            "on_time": (late == 0).mean(axis=0) * has_due,
            "mean_tardiness": late.mean(axis=0) * has_due,
            **{f"p{at}": as_dates(shop, each) for at, each in zip(PERCENTILES, dates, strict=True)},
        }
    )
