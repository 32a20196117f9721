"""The command `risk`."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Annotated, Any

import typer

import islands as library
from islands.cli import options, terminal
from problems.errors import counted

if TYPE_CHECKING:
    from islands.analysis.risk import Risk

#: The most orders that are printed, and the chance of being on time from which one counts as sure.
MAX_ORDERS, SURE = 15, 0.95


def risk(
    run: options.RunArgument,
    plan: Annotated[
        str, typer.Option(metavar="ID", help='Replay this plan, "recommended" or "balanced".')
    ] = "recommended",
    spread: Annotated[
        str | None,
        typer.Option(
            metavar="SHARE", help="How much times vary, like 20%, in place of the setting."
        ),
    ] = None,
    patience: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="How long a list waits, like 2h, in place of the setting."
        ),
    ] = None,
    replays: Annotated[int, typer.Option(metavar="N", help="How often to replay it.")] = 1000,
    seed: Annotated[int, typer.Option(metavar="N", help="Another seed gives other draws.")] = 0,
    out: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="Write all orders to NAME.xlsx, .csv, .parquet or .json."
        ),
    ] = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Replay a schedule with random times, to see how sure each order's date is."""
    from islands.analysis.export import check_destination

    if out is not None:
        check_destination(out, force)
    found = library.risk(run, plan, spread=spread, patience=patience, replays=replays, seed=seed)
    files = [] if out is None else library.export(found, out, overwrite=force)
    if as_json:
        terminal.print_json(_as_json(found) | {"files": files})
        return
    _show(found)
    terminal.show_notes(found.notes[1:])
    terminal.say()
    if files:
        terminal.show_written(files, as_json=False)
    else:
        terminal.say("To get every order's dates in a spreadsheet, add --out dates.xlsx.")


def _as_json(found: Risk) -> dict[str, Any]:
    orders = found.orders
    for name in orders.select_dtypes("datetime"):
        orders = orders.assign(**{str(name): orders[name].dt.strftime("%Y-%m-%d %H:%M:%S")})
    return {
        "plan": found.plan,
        "replays": len(found.finishes),
        "spread": found.spread,
        "assumption": found.assumption,
        "time_unit": found.shop.clock.unit,
        **found.values,
        "errors": found.errors,
        "planned": found.planned,
        "long_waits": found.long_waits,
        "queue_jumpers": found.queue_jumpers,
        "orders": orders.to_dict("records"),
    }


def _show(found: Risk) -> None:
    """The means, and the orders that are least sure."""
    import numpy as np

    from islands.analysis.risk import PERCENTILES, kept_dates
    from islands.cli.summary import UNIT_NAMES

    clock, due, chance = found.shop.clock, found.shop.parts.due, found.orders["on_time"].to_numpy()
    count = len(found.finishes)
    terminal.say(f"Plan {found.plan} in {count:,} replays with {found.assumption}.", "bold")
    terminal.say()
    names = ["makespan"] if np.isnan(due).all() else list(found.values)
    columns = found.planned, found.values, found.errors
    terminal.table(
        ["", "planned", "mean", "standard error"],
        [[name, *(_rounded(column[name]) for column in columns)] for name in names],
    )
    terminal.say(f"Times are in {UNIT_NAMES[clock.unit]}.")
    dates = kept_dates(found.finishes)
    shown = np.lexsort((-dates[1], chance))
    if dated := int((~np.isnan(due)).sum()):
        shown = shown[chance[shown] < SURE]
        sure = f"{dated - len(shown):,} of {counted(dated, 'order')}"
        terminal.say(f"\nOn time in at least {SURE:.0%} of the replays: {sure}.")
    if len(shown):
        terminal.say()
        rows = [
            [
                found.shop.parts.names[part],
                *((clock.short(due[part]), _chance(chance[part])) if dated else ()),
                *map(clock.short, dates[:, part]),
            ]
            for part in shown[:MAX_ORDERS]
        ]
        kept = [f"{percent}% by" for percent in PERCENTILES]
        terminal.table(["order", *(("due", "on time") if dated else ()), *kept], rows)
    if len(shown) > MAX_ORDERS:
        terminal.say(f"And {len(shown) - MAX_ORDERS:,} more.")


def _rounded(value: float) -> float:
    """A mean of replays has few digits that count."""
    return float(round(value, 0 if value >= 100 else 1 if value >= 10 else 2))


def _chance(share: float) -> str:
    """Rounded down, so that no order looks surer than it is."""
    return f"{math.floor(100 * share + 1e-9):>3}%"
