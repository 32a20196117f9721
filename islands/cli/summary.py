"""The summary that `solve`, `resume` and `status` print."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import typer

from islands.algorithms.catalog import ALGORITHMS
from islands.cli import terminal
from islands.cli.progress import showing_progress
from islands.cli.terminal import command_line, figure, say
from islands.runs.decision_rules import LATENESS
from islands.runs.records import COMPLETE, LEAST_VIOLATING
from islands.runs.run import Interrupted, Run
from islands.runs.summary import LONGER
from islands.search.stages import log_stage
from problems.errors import counted

Summary = dict[str, Any]
#: The most islands or changed operations that are printed one by one.
MAX_ROWS = 16
MAX_LATE, MAX_WEEKS, MAX_BREACHES = 5, 8, 10
WEIGHTED = " The tardiness counts each order's lateness times its weight."
UNIT_NAMES = {"s": "seconds", "min": "minutes", "h": "hours", "d": "days"}


def search_and_summarise(search: Callable[[Any], Run], as_json: bool) -> None:
    """Call `search` with a progress callback, and print the summary of its run.

    Exits 130 after an interruption, and 3 if no plan is feasible.
    """
    terminal.leave_notes_to_the_result()
    try:
        with showing_progress() as show:
            run = search(show)
            log_stage("Checking the best plans", run.shop)
            summary = run.summary()
    except Interrupted as interruption:
        show_summary(interruption.run.summary(), as_json)
        if as_json:
            terminal.note(
                f"Interrupted. To go on: {command_line('resume', interruption.run.folder.public)}"
            )
        raise typer.Exit(130) from None
    show_summary(summary, as_json)
    if run.status == "infeasible":
        raise typer.Exit(3)


def show_summary(summary: Summary, as_json: bool) -> None:
    """Print a run's summary, as JSON or section by section."""
    if as_json:
        terminal.print_json(summary)
        return
    _headline(summary)
    for section in (
        _best_plans,
        _likely_gains,
        _schedule,
        _alternatives,
        _gain_over_start,
        _moved_dates,
        _broken_limits,
        _island_contributions,
        _notes,
        _next_steps,
    ):
        section(summary)


def _headline(summary: Summary) -> None:
    state = summary["status"]
    if state == "running" and not summary["live"]:
        state = "stopped without notice, and can be resumed"
    elif state in ("finished", "infeasible", "failed"):
        state = f"{'failed' if state == 'failed' else 'finished'}: {summary['reason']}"
    plans = summary["plans"]
    none = "no feasible plan yet" if summary["evaluations"] else "not searched yet"
    none = "no feasible plan" if summary["status"] == "infeasible" else none
    front = {0: none, 1: "1 plan"}.get(plans, f"{plans:,} trade-off plans")
    say(f"{summary['name']} ({summary['kind'] or 'own problem'}): {front}", "bold")
    say(
        f"{summary['evaluations']:,} evaluations in {summary['search_seconds']:.1f} s, "
        f"seed {summary['seed']}. Run {summary['run']} {'is ' * (state == summary['status'])}"
        f"{state.rstrip('.')}."
    )


def _best_plans(summary: Summary) -> None:
    """The best plan in each objective and the balanced one, with the bounds and gaps."""
    if not summary["plans"]:
        return
    senses = {objective["name"]: objective["sense"] for objective in summary["objectives"]}
    chosen = {"best": summary["balanced"]}
    if summary["plans"] > 1:
        chosen = {f"best {name}": plan for name, plan in summary["best"].items()}
        chosen["balanced"] = summary["balanced"]
        if _chosen(summary) == "recommended":
            chosen = {"recommended": summary["recommended"], **chosen}
    rows = [[label, plan["plan"], *map(plan.get, senses)] for label, plan in chosen.items()]
    known = {name: each for name, each in summary["bounds"].items() if each["gap"] is not None}
    if known:
        bounds = [known.get(name, {}) for name in senses]
        rows.append(["bound", None, *(each.get("bound") for each in bounds)])
        rows.append(["gap, at most", None, *(_gap(each.get("gap")) for each in bounds)])
    headers = [name if sense == "min" else f"{name} (max)" for name, sense in senses.items()]
    say()
    terminal.table(["", "plan", *headers], rows)
    if summary["time_unit"]:
        say(f"Times are in {UNIT_NAMES[summary['time_unit']]}.")
    if summary["epsilon"]:
        cells = ", ".join(f"{name} {figure(cell)}" for name, cell in summary["epsilon"].items())
        say(f"The front was thinned. Each dropped plan has a kept one within ε: {cells}.")


def _likely_gains(summary: Summary) -> None:
    if summary["barely_begun"]:
        say(
            "The search had barely begun when its budget ended. A shop of this size is likely to "
            "gain much from a run ten times as long, or from more islands."
        )
    elif gains := [f"{gain:.0%} in {name}" for name, gain in summary["likely_gains"].items()]:
        say(
            "The search was still improving when its budget ended. A run "
            f"{LONGER} times as long is likely to gain about {' and '.join(gains)}."
        )


def _gap(gap: float | None) -> str | None:
    if gap is None:
        return None
    return "optimal" if gap == 0 else f"{max(100 * gap, 0.01):.2f} %"


def _chosen(summary: Summary) -> str:
    """The word for the plan that is recommended."""
    has_rule = any(each["name"] in (*LATENESS, "changes") for each in summary["objectives"])
    return "recommended" if has_rule else "balanced"


def _schedule(summary: Summary) -> None:
    """When the recommended schedule is done, its latest orders, and its bottleneck."""
    if (facts := summary["schedule"]) is None:
        return
    late = facts["late_orders"]
    lateness = f"{late:,} of {counted(facts['orders'], 'order')} late" if late else "no order late"
    say(
        f"\nPlan {summary['recommended']['plan']} is done at {facts['done']}"
        + f", with {lateness}" * bool(facts["due_orders"])
        + f", by {facts['late_in_all']} in all" * (late > 1)
        + "."
        + WEIGHTED * facts["weighted"]
    )
    for order in facts["late"][:MAX_LATE]:
        say(late_order_text(order))
    if late > MAX_LATE:
        say(f"  The exported workbook explains the other {late - MAX_LATE:,}.")
    if fragility := summary["fragility"]:
        say(_fragility_text(fragility, facts["due_orders"], summary["time_unit"]))
    busiest, weeks = facts["busiest"][0], facts["weeks"]
    say(
        f"The bottleneck is {busiest['name']}, busy for {busiest['share']:.0%} of its open time."
        + " The busiest in each week are:" * (len(weeks) > 1)
    )
    for week in weeks[:MAX_WEEKS] if len(weeks) > 1 else ():
        shares = (
            f"{use['name']} {use['share']:.0%}" for use in week["busiest"][:3] if use["share"]
        )
        say(f"  From {week['from']}: {', '.join(shares)}")
    if len(weeks) > MAX_WEEKS:
        say(f"  The exported workbook has the other {counted(len(weeks) - MAX_WEEKS, 'week')}.")


def _fragility_text(fragility: Summary, orders: int, unit: str) -> str:
    late = f"{fragility['late_parts']:,.1f} of {counted(orders, 'order')} late"
    tardiness = figure(float(f"{fragility['tardiness']:.3g}"))
    return f"With {fragility['assumption']}, expect {late} and a tardiness of {tardiness} {unit}."


def late_order_text(order: Summary) -> str:
    """One of a schedule's `late` orders, with its weight and where its time went."""
    weight = f", with a weight of {figure(order['weight'])}" * (order["weight"] != 1)
    time = f"It takes {order['takes']} ({order['why']})."
    return f"  {order['part']} is {order['by']} late{weight}. {time}"


def breach_lines(breaches: Sequence[Mapping[str, Any]]) -> list[str]:
    """A line for each broken limit. A long list is summed up by kind, with the first of each."""
    if len(breaches) <= MAX_BREACHES:
        return [f"- {breach['message']}" for breach in breaches]
    by_limit: dict[str, list[str]] = {}
    for breach in breaches:
        by_limit.setdefault(breach["limit"], []).append(breach["message"])
    lines = []
    for limit, messages in sorted(by_limit.items(), key=lambda item: -len(item[1])):
        lines.append(f"- {limit}: {len(messages):,}" + ", such as" * (len(messages) > 2))
        lines += [f"    {message}" for message in messages[:2]]
    return [*lines, "Add --json to list them all."]


def _alternatives(summary: Summary) -> None:
    if summary["alternatives"]:
        say(f"\nPlans that really differ from plan {summary['recommended']['plan']}:")
    for each in summary["alternatives"]:
        say(
            f"  Plan {each['plan']} has {each['gains']}"
            + f", for {each['loses']}" * bool(each["loses"])
            + f" ({each['differs']})" * (summary["kind"] == "loading" and bool(each["differs"]))
            + "."
        )


def _moved_dates(summary: Summary) -> None:
    """After --start-from: what was frozen, and the orders that are finished at another time."""
    start = summary["started_from"] or {}
    if frozen := start.get("frozen"):
        say(f"\nFrozen until {frozen['until']}: {counted(frozen['held'], 'operation')} held.")
    if (moved := start.get("dates")) is None:
        return
    say(f"\nThe finish of {counted(len(moved), 'order')} has moved.")
    if moved:
        rows = [
            [each["part"], each["from"], each["to"], each["by"], "late" * each["late"]]
            for each in moved
        ]
        terminal.table(["order", "was", "is now", "", ""], rows[:MAX_ROWS])
    if len(moved) > MAX_ROWS:
        say(f"And {len(moved) - MAX_ROWS:,} more, which --json lists.")


def _gain(gain: float, before: float) -> str:
    """As a share, unless it exceeds what it is a share of. Then the share says nothing."""
    if abs(gain) <= abs(before):
        return f"{gain / abs(before or 1):+z.1%}"
    return f"{figure(abs(gain))} {'better' if gain > 0 else 'worse'}"


def _gain_over_start(summary: Summary) -> None:
    """After --start-from: the gain over that plan, and the operations that change machine."""
    start = summary["started_from"]
    if start is None or not summary["plans"]:
        return
    rows = []
    for objective in summary["objectives"]:
        name = objective["name"]
        if (before := start["values"].get(name)) is not None:
            sign = -1 if objective["sense"] == "max" else 1
            after = [summary["recommended"][name], summary["best"][name][name]]
            gains = [_gain(sign * (before - value), before) for value in after]
            rows.append([name, before, after[0], gains[0], after[1], gains[1]])
    say()
    say("Gain over today's plan" + (", repaired to fit this shop:" if start["mended"] else ":"))
    terminal.table(["", "today", _chosen(summary), "gain", "best", "gain"], rows)
    if start["breaches"]:
        say(f"Today's plan is not feasible: {'; '.join(start['breaches'][:3])}.")
    if "changes" in start:
        _changes(start["changes"], start["newly_late"])
        return
    moves = start["moves"]
    say(f"\nThe {_chosen(summary)} plan changes the machine of {counted(len(moves), 'operation')}.")
    _first_rows(moves)
    for verb in ("joining", "leaving"):
        if start.get(verb):
            say(f"{verb.capitalize()} the batch: {', '.join(start[verb])}.")


def _changes(operations: list[Summary], newly_late: list[Summary]) -> None:
    """After a calm replan: the operations that move, and each order that has become late."""
    new = sum(each["change"] == "new" for each in operations)
    added = f", and adds {new:,}" * bool(new)
    say(f"\nThe recommended plan moves {counted(len(operations) - new, 'operation')}{added}.")
    _first_rows(operations)
    if not newly_late:
        say("\nEvery order that was on time stays on time.")
        return
    verb = "was on time and is" if len(newly_late) == 1 else "were on time and are"
    say(f"\n{counted(len(newly_late), 'order')} {verb} now late:")
    _first_rows(newly_late[:MAX_ROWS])
    if rest := [each["part"] for each in newly_late[MAX_ROWS:]]:
        say(f"And by less: {', '.join(rest)}.")


def _first_rows(rows: list[Summary]) -> None:
    if rows:
        headers = [name.replace("_", " ") for name in rows[0]]
        terminal.table(headers, [row.values() for row in rows[:MAX_ROWS]])
    if len(rows) > MAX_ROWS:
        say(f"And {len(rows) - MAX_ROWS:,} more, which --json lists.")


def _broken_limits(summary: Summary) -> None:
    """With no feasible plan: the limits that the least violating one breaks."""
    plan = summary["least_violating"]
    if plan is None:
        return
    say()
    say(
        f"The least violating plan (violation {figure(plan['violation'])}) is in {LEAST_VIOLATING}."
    )
    for line in breach_lines(plan["breaches"]):
        say(line)
    rest = plan["violation"] - sum(breach["share"] for breach in plan["breaches"])
    if summary["own_code"] is not None and rest > 1e-9:
        say(f"  {figure(rest)} of the violation comes from your own code ({summary['own_code']})")
        if summary["kind"] == "scheduling":
            say(
                "A schedule never waits on purpose, so a limit that asks for a later start may not "
                "be met even where it could be. Give the part a release, or pin the operation."
            )


def _island_contributions(summary: Summary) -> None:
    """What each island contributed, or with many islands, each algorithm."""
    contributions = summary["contributions"]
    if not contributions:
        return
    groups: dict[tuple[Any, str], list[int]] = {}
    for each in contributions:
        island = each["island"] if len(contributions) <= MAX_ROWS else "all"
        totals = groups.setdefault((island, each["algorithm"]), [0, 0, 0])
        for position, name in enumerate(("evaluations", "accepted", "on_front")):
            totals[position] += each[name]
    say()
    terminal.table(
        ["island", "algorithm", "evaluations", "plans accepted", "on the front"],
        [[None if at == -1 else at, name, *totals] for (at, name), totals in groups.items()],
    )


def _notes(summary: Summary) -> None:
    terminal.show_notes(summary["notes"])


def _own_code_options(summary: Summary) -> list[str]:
    """The options by which a resume must name the user's code again."""
    flags = []
    if summary["own_code"] is not None:
        flags.append("--extra" if summary["kind"] else "--problem")
    if not set(summary["algorithms"]) <= set(ALGORITHMS):
        flags.append("--algorithm")
    return [word for flag in flags for word in (flag, "MODULE:NAME")]


def _next_steps(summary: Summary) -> None:
    """The commands that make sense next, ready to paste."""
    run = summary["run"]
    steps = {}
    if summary["plans"]:
        plan = summary["recommended"]["plan"]
        steps["explore the plans"] = command_line("report", run)
        steps["choose one"] = command_line("pick", run)
        if summary["schedule"] and summary["schedule"]["due_orders"]:
            steps["see how sure the dates are"] = command_line("risk", run)
        steps[f"save the {_chosen(summary)} one"] = command_line(
            "export", run, "plan.xlsx", "--plan", plan
        )
    if summary["live"]:
        steps["follow it"] = command_line("status", run, "--follow")
    elif summary["status"] in COMPLETE:
        minutes = max(round(LONGER * summary["search_seconds"] / 60), 1)
        steps["search longer"] = command_line(
            "resume", run, "--time", f"{minutes}m", *_own_code_options(summary)
        )
    else:
        steps["go on"] = command_line("resume", run, *_own_code_options(summary))
    say()
    terminal.next_steps(steps)
