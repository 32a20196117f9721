"""`Replayer`: replays the plans of one shop."""

from typing import Any, NamedTuple

import numpy as np

from operators.arrays import Array, Choices, Counts, Floats
from operators.jit.direct import direct
from problems.alternatives import alternatives_of
from problems.kind import Plan
from problems.scheduling.cells.decoder import CellDecoder, new_cell_decoder
from problems.scheduling.cells.model import Cell, cell_data, load_leaders
from problems.scheduling.model import scheduling_data
from problems.scheduling.open_time import Calendars
from problems.scheduling.replay.lists import Lists, dispatch_lists
from problems.scheduling.replay.simulation import PROGRESS, QUEUE, WORK, Floor, replay
from problems.scheduling.replay.uncertainty import (
    REPLAYS,
    SHOWN,
    general_spread,
    in_words,
    replay_seeds,
    totals,
)
from problems.scheduling.routes import all_arcs, joined_ranges
from problems.shop.clock import YEAR
from problems.shop.model import Shop

PATIENCE_SECONDS = 3600
#: What the figure in a summary may take, as far as it gets so many replays. With so many tasks it
#: gets half of that, since long queues are slower to replay and a large sum varies less.
FRAGILITY_NANOSECONDS, LEAST_REPLAYS, MANY_TASKS = 1.5e8, 10, 5000

_replay_direct = direct(replay, trusted=7)


class Replays(NamedTuple):
    """What came of one schedule with random times, with a row for each replay."""

    finish: Floats  # of each order; infinite if the replay came to a standstill
    long_waits: Counts  # how many operations started later than a `max_wait` allows


class PreparedPlan(NamedTuple):
    """Called with seeds, it replays its plan once for each. `decoder` then has the last replay."""

    decoder: CellDecoder
    lists: Lists
    floor: Floor
    choices: Choices

    def __call__(self, seeds: Array) -> Replays:
        finish = np.empty((len(seeds), len(self.decoder.data.parts)))
        found = Replays(finish, np.empty(len(seeds), np.int64))
        _replay_direct(*self, seeds, *found)
        return found


class Replayer:
    """It keeps no state between calls, so threads may share it."""

    def __init__(self, shop: Shop) -> None:
        self._shop, self._data = shop, scheduling_data(shop)
        self.cell, self._arcs = cell_data(shop, self._data), np.array(all_arcs(shop), np.int64)
        patience = shop.settings.patience
        self._patience = PATIENCE_SECONDS / shop.clock.seconds if patience is None else patience
        #: The nanoseconds to prepare a plan, and for each replay, as fixed formulas.
        self.plan_cost = 6e5 + 1000.0 * self.cell.first_join
        self.replay_cost = 1000 + 250.0 * self.cell.first_join

    def work(self, rows: Counts) -> Array:
        """The WORK of these alternatives."""
        shop, work = self._shop, np.zeros(len(rows), WORK)
        for name in ("duration", "batch_time", "unit_time"):
            work[name] = self._data.alternatives[name][rows]
        work["last_batch_time"] = self.cell.limits["last_batch_time"][rows]
        spread, machine = shop.alternatives.spread[rows], shop.alternatives.machine[rows]
        work["spread"] = np.where(np.isnan(spread), general_spread(shop), spread)
        mtbf, mttr = (np.append(each, np.nan) for each in (shop.machines.mtbf, shop.machines.mttr))
        work["mtbf"] = np.where(mttr > 0, mtbf, np.inf)[machine]
        work["mttr"] = mttr[machine]
        return work

    def replays(self, plan: Plan, seeds: Array) -> Replays:
        """Replay a feasible plan that has all its times, once for each seed."""
        return self.prepared(plan)(seeds)

    def luckiest_finishes(self, plan: Plan) -> Floats:
        """The orders' finishes if all work takes its least time and no list gives way."""
        prepared = self.prepared(plan)
        work, patience = prepared.floor.work, prepared.floor.queues["patience"]
        for name in ("duration", "batch_time", "last_batch_time", "unit_time"):
            work[name] *= 1 - work["spread"]
        work["spread"], work["mtbf"], patience[patience >= 0] = 0.0, np.inf, np.inf
        return np.asarray(prepared(replay_seeds(1)).finish[0])

    def prepared(self, plan: Plan) -> PreparedPlan:
        """Its data have only the plan's alternatives, as copies that a replay may overwrite.

        Its lists take the place of the pins.
        """
        data, cell = self._data, self.cell
        chosen = alternatives_of(self._shop, plan.machine, plan.crew).astype(np.int64)
        leaders = load_leaders(cell, chosen, plan)
        cell = _with_holds_of_loads(cell, leaders)._replace(limits=cell.limits[chosen])
        operations, alternatives = data.operations.copy(), data.alternatives[np.append(chosen, -1)]
        operations["first_alternative"] = np.arange(len(operations))
        data = data._replace(operations=operations, alternatives=alternatives)
        work = self.work(chosen)
        lists = dispatch_lists(data, cell, self._arcs, plan, leaders)
        if len(lots := np.flatnonzero(leaders != np.arange(len(chosen)))):
            for name in ("duration", "batch_time", "last_batch_time", "spread"):
                np.maximum.at(work[name], leaders[lots], work[name][lots])
            setups = alternatives["setup"]
            np.maximum.at(setups, leaders[lots], setups[lots])
        machines = data.machines.copy()
        machines["first_pin"] = machines["end_pin"] = 0
        data = data._replace(machines=machines, pins=data.pins[:0])
        decoder = new_cell_decoder(data, cell)
        assert plan.start is not None
        _drop_closings(decoder.data.calendars, plan.start.max() + YEAR / self._shop.clock.seconds)
        choices = np.zeros(len(cell.sizes), np.int16)
        choices[cell.first_shift :] = 0 if plan.opened is None else plan.opened
        return PreparedPlan(decoder, lists, self._floor(lists, work), choices)

    def fragility(self, plan: Plan) -> dict[str, Any] | None:
        """The mean lateness in as many replays as take a moment, and what they assume."""
        nanoseconds = FRAGILITY_NANOSECONDS / (1 + (self.cell.first_join / MANY_TASKS) ** 2)
        count = int(np.clip(nanoseconds / self.replay_cost, LEAST_REPLAYS, REPLAYS))
        finish = self.replays(plan, replay_seeds(count, SHOWN, 0)).finish
        if np.isinf(finish).any():
            return None
        means = {name: float(each.mean()) for name, each in totals(self._shop, finish).items()}
        spread, words = general_spread(self._shop), in_words(self._shop)
        return {"spread": spread, "assumption": words, "replays": count, **means}

    def _floor(self, lists: Lists, work: Array) -> Floor:
        servers, outside = lists.servers, len(self._data.machines) - 1
        queues = np.zeros(len(lists.first_row), QUEUE)
        queues["patience"] = self._patience
        queues["patience"][outside] = -np.inf
        queues["may_deadlock"][outside + 1 : servers] = np.isinf(self.cell.ways).any()
        queues["may_deadlock"][servers + self.cell.holds["resource"]] = True
        tree = np.tile(np.arange(servers, dtype=np.int32), 2)
        for node in range(servers - 1, 0, -1):
            tree[node] = tree[2 * node]
        progress = np.zeros(len(lists.entries), PROGRESS)
        progress["waiting"][-1] = 1
        has_running = bool(self._data.operations["running"].any())
        return Floor(work, queues, progress, tree, np.zeros(len(progress), np.int32), has_running)


def _drop_closings(calendars: Calendars, after: float) -> None:
    """What goes out of service first works off its list, or a late lot would wait for ever."""
    first, end = calendars.calendars["first_closing"], calendars.calendars["end"]
    closings, periods = joined_ranges(first, end - first), calendars.periods
    lasting = closings[periods["end"][closings] > after]
    periods["begin"][lasting] = periods["end"][lasting] = np.inf


def _with_holds_of_loads(cell: Cell, leaders: Counts) -> Cell:
    """The cell in which a load's first lot takes the units of all its lots, at once."""
    first, holds = cell.tasks["first_hold"], cell.holds.copy()
    owner = np.repeat(np.arange(len(first)), np.diff(np.append(first, len(holds))))
    takes = (holds["units"] > 0) & (owner < len(leaders))
    if (leaders[owner[takes]] == owner[takes]).all():
        return cell
    owner[takes] = leaders[owner[takes]]
    units: Floats = holds["units"] * takes
    group = np.unique([owner, holds["resource"]], return_inverse=True, axis=1)[1].ravel()
    holds["full"] -= ((np.bincount(group, units)[group] - units) * takes).astype(np.int32)
    order, tasks = np.lexsort((~takes, owner)), cell.tasks.copy()
    tasks["first_hold"] = np.searchsorted(owner[order], np.arange(len(tasks)))
    return cell._replace(holds=holds[order], tasks=tasks)
