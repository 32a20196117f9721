"""A schedule's *brief*: what the page says of it beyond its times, from the analysis in Python."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from islands.analysis.risk import PERCENTILES, kept_dates
from islands.reporting.page import fragment
from operators.arrays import Floats
from problems.scheduling.analysis import schedule_facts, uses, uses_by_date
from problems.scheduling.checker import CheckedSchedule, has_due_dates
from problems.scheduling.dispatch_lists import furnace_loads
from problems.scheduling.replay import uncertainty

#: The most schedules that get a brief.
MAX_BRIEFS = 60
#: The operations that may be replayed for the recommended plan, and for all others together.
REPLAYED_FIRST, REPLAYED_OTHERS = 2_000_000, 4_000_000
#: With fewer replays, a chance may be off by more than 10 points.
LEAST_REPLAYS = 100


def briefs(schedules: Sequence[CheckedSchedule]) -> list[dict[str, Any]]:
    """Those of the first schedules."""
    schedules = schedules[:MAX_BRIEFS]
    return list(map(_brief, schedules, _replayed_finishes(schedules)))


def _replayed_finishes(schedules: Sequence[CheckedSchedule]) -> Iterator[Floats | None]:
    """For each schedule, its orders' finishes in the first of the replays that `risk` makes."""
    if not (schedules and has_due_dates(shop := schedules[0].shop)):
        yield from [None] * len(schedules)
        return
    from problems.scheduling.replay.replayer import Replayer

    replayer = Replayer(shop)
    for position, schedule in enumerate(schedules):
        budget = REPLAYED_OTHERS // (len(schedules) - 1) if position else REPLAYED_FIRST
        count = min(max(budget // len(schedule.operations), LEAST_REPLAYS), uncertainty.REPLAYS)
        seeds = uncertainty.replay_seeds(count, uncertainty.SHOWN, 0)
        finishes = None if schedule.breaches else replayer.replays(schedule.plan(), seeds)[0]
        yield finishes if finishes is not None and np.isfinite(finishes).all() else None


def _brief(schedule: CheckedSchedule, finishes: Floats | None) -> dict[str, Any]:
    """`tiles` and `tables` are HTML. `busy` is by machine, and `changed` lists operations.

    The rest is by order.
    """
    shop, facts = schedule.shop, schedule_facts(schedule)
    chances = None if finishes is None else (uncertainty.delays(shop, finishes) == 0).mean(axis=0)
    by_week = {day.isoformat(): own for day, own in uses_by_date(schedule, 7).items()}
    weeks = [by_week[each["week"]] for each in facts["weeks"]]
    by_user = list(zip(*weeks or uses(schedule, (0.0, max(schedule.completion))), strict=True))
    context = {
        "shop": shop,
        "clock": shop.clock,
        "facts": facts,
        "expected_late": None if chances is None else (1 - chances).sum(),
        "assumption": uncertainty.in_words(shop),
        "uses": by_user,
        "loads": list(furnace_loads(schedule)),
        "overtime": pd.DataFrame(shop.overtime._asdict())[schedule.opened].to_dict("records"),
    }
    brief = {
        "tiles": fragment("brief_tiles.html", **context),
        "tables": fragment("brief_tables.html", **context),
        "why": {order["index"]: order["why"] for order in facts["late"]},
        "changed": schedule.changed() if shop.baseline.machine else [],
        "busy": [round(max(own, key=lambda use: use.busy).share, 4) for own in by_user],
    }
    if finishes is None or chances is None:
        return brief
    return brief | {
        "chances": np.where(np.isnan(shop.parts.due), np.nan, chances.round(3)),
        "sureDates": kept_dates(finishes)[PERCENTILES.index(80)].round(6),
        "replays": f"{len(finishes):,} replays with {uncertainty.in_words(shop)}",
    }
