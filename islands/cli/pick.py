"""`islands pick`."""

from typing import Annotated, Any

import typer

from islands.cli import options, terminal


def pick(
    run: options.RunArgument,
    weights: Annotated[
        str | None,
        typer.Option("--weights", metavar="A=3,B=1", help="How much each objective matters."),
    ] = None,
    where: Annotated[
        list[str] | None,
        typer.Option("--where", metavar="'A<=300'", help="A limit to keep. Repeat it for more."),
    ] = None,
    shortlist: Annotated[
        int, typer.Option("--shortlist", metavar="N", help="Show up to N plans that really differ.")
    ] = 1,
    as_json: options.Json = False,
) -> None:
    """Choose a plan: the balanced one, or by weights, within limits."""
    from islands.analysis import picking
    from islands.inputs.conditions import parse_limits
    from islands.runs import choosing
    from islands.runs.run import load

    loaded = load(run)
    chosen = picking.pick(loaded, weights=weights, where=where, shortlist=shortlist)
    front, names = loaded.front, [objective.name for objective in loaded.objectives]
    short = choosing.shortfalls(front, loaded.objectives)
    plans = [
        {
            "plan": front["plan"].iloc[row],
            "values": front[names].iloc[row].to_dict(),
            "shortfalls": dict(zip(names, short[row], strict=True)),
        }
        for row in front.index.get_indexer(chosen.index)
    ]
    result = {
        "run": str(loaded.folder),
        "status": loaded.status,
        **plans[0],
        "rule": "balanced" if weights is None else "weights",
        "plans": len(front),
        "within_limits": int(choosing.within(front, parse_limits(where, names)).sum()),
        "best": {each.name: front[each.name].agg(each.sense) for each in loaded.objectives},
        "shortlist": plans,
    }
    if as_json:
        terminal.print_json(result)
    else:
        _show(result, shortlist, loaded.folder.public)


def _show(result: dict[str, Any], wanted: int, run: str) -> None:
    plans, within = result["plans"], result["within_limits"]
    pool = f"{plans:,} plans"
    if within < plans:
        pool = f"the {within:,} within the limits, out of {pool}"
    rule = "the most balanced" if result["rule"] == "balanced" else "the best by your weights"
    verdict = "the only one on the front" if plans == 1 else f"{rule} of {pool}"
    terminal.say(f"Plan {result['plan']} is {verdict}.", "bold")
    terminal.say()
    if wanted == 1:
        _one(result)
    else:
        _several(result, wanted)
    if result["status"] == "running":
        terminal.note("The run has not ended, and a better plan may yet replace this one.")
    terminal.say()
    save = terminal.command_line("export", run, "plan.xlsx", "--plan", result["plan"])
    terminal.say(f"To save it: {save}")


def _one(result: dict[str, Any]) -> None:
    best, shortfalls = result["best"], result["shortfalls"]
    rows = [
        [name, value, best[name], abs(value - best[name]), round(100 * shortfalls[name])]
        for name, value in result["values"].items()
    ]
    terminal.table(["objective", "this plan", "best", "gives up", "shortfall, %"], rows)
    terminal.say("A shortfall is 0 % at the front's best value and 100 % at its worst.")


def _several(result: dict[str, Any], wanted: int) -> None:
    plans = result["shortlist"]
    rows = [[plan["plan"], *plan["values"].values(), _strength(plan, plans)] for plan in plans]
    terminal.table(["plan", *result["values"], "leads this list in"], rows)
    if len(plans) < min(wanted, result["within_limits"]):
        terminal.say("Every other plan is much like one of these.")


def _strength(plan: dict[str, Any], plans: list[dict[str, Any]]) -> str:
    def leads(name: str) -> bool:
        shortfalls = [other["shortfalls"][name] for other in plans]
        return bool(plan["shortfalls"][name] == min(shortfalls) < max(shortfalls))

    return ", ".join(filter(leads, plan["values"]))
