"""The commands `campaign` and `what-if`: their progress line and their summaries."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Annotated, Any, cast

import typer

import islands as library
from islands.cli import options, terminal
from islands.cli.progress import status_line

SHOWN_FAILURES = 10
SHOWN_ORDERS = 8


def campaign(
    file: Annotated[str, typer.Argument(metavar="FILE.toml", help="Shops, algorithms and seeds.")],
    out: Annotated[
        str | None,
        typer.Option("--out", metavar="FOLDER", help="A folder or URI. By default, FILE-results."),
    ] = None,
    engine: options.Engine = "ray",
    address: options.Address = None,
    results_only: Annotated[
        bool, typer.Option("--results-only", help="Start no run: report on those done so far.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Run many searches, and compare them. Run it again to continue."""
    with _showing_progress() as show:
        result = library.campaign(
            file,
            out=out,
            engine=cast(Any, engine),  # it is checked there
            address=address,
            results_only=results_only,
            progress=show,
        )
    counts = result.table["status"].value_counts().to_dict()
    if as_json:
        terminal.print_json(_as_json(result, counts))
    else:
        _show(result, counts)
    if "failed" in counts:
        raise typer.Exit(1)


def what_if(
    shop: Annotated[
        str, typer.Argument(metavar="SHOP", help="A shop, or a run, which also gives the plan.")
    ],
    scenarios: Annotated[
        list[str],
        typer.Argument(metavar="SCENARIOS...", help="Files with rows to add, change or remove."),
    ],
    start_from: options.StartFrom = None,
    freeze: options.Freeze = None,
    objectives: Annotated[
        str | None,
        typer.Option(
            "--objectives", metavar="A,B", help="By default tardiness, if orders are due."
        ),
    ] = None,
    time: Annotated[
        str | None,
        typer.Option("--time", metavar="TIME", help="The time for each search. By default, 10 s."),
    ] = None,
    evaluations: options.Evaluations = None,
    seeds: Annotated[
        int, typer.Option("--seeds", metavar="N", help="How often each scenario is searched.")
    ] = 5,
    islands: Annotated[
        int | None, typer.Option("--islands", metavar="N", help="For each search. By default, 1.")
    ] = None,
    sets: options.Sets = None,
    columns: options.Columns = None,
    out: Annotated[
        str | None,
        typer.Option("--out", metavar="FOLDER", help="A folder or URI. By default, NAME-what-if."),
    ] = None,
    engine: options.Engine = "ray",
    address: options.Address = None,
    as_json: options.Json = False,
) -> None:
    """Set scenarios side by side, such as a Saturday shift or a machine less."""
    with _showing_progress() as show:
        result = library.what_if(
            shop,
            scenarios,
            start_from=start_from,
            freeze=freeze,
            objectives=objectives,
            time=time,
            evaluations=cast(Any, evaluations),
            seeds=seeds,
            islands=islands,
            settings=options.settings_from(sets, columns),
            engine=cast(Any, engine),  # it is checked there
            address=address,
            out=out,
            progress=show,
        )
    if not as_json:
        _show_scenarios(result, seeds)
        return
    rows = result.table.reset_index().to_dict("records")
    for row in rows:
        row |= {"rescued": result.rescued.get(row["scenario"], [])}
        row |= {"made_late": result.made_late.get(row["scenario"], [])}
    terminal.print_json(
        {"folder": result.path, "measures": result.measures, "time_unit": result.time_unit}
        | {"scenarios": rows, "runs": result.runs.to_dict("records"), "notes": result.notes}
    )


def _show_scenarios(result: library.WhatIf, seeds: int) -> None:
    """The means, then each scenario's changes with their noise, and the orders that it affects."""
    from problems.shop.faults import abridged

    rows = result.table.to_dict("index")
    terminal.table(
        ["scenario", *map(_label, result.measures)],
        [
            [name, *(_mean_cell(row, each) for each in result.measures)]
            for name, row in rows.items()
        ],
    )
    terminal.say(f"Each figure is the mean of {seeds} searches. Times are in {result.time_unit}.")
    terminal.say("In brackets: the change from the unchanged shop ± the noise of the search.")
    for name, row in rows.items():
        lines = []
        if row["feasible"] < seeds:
            lines.append(f"{seeds - row['feasible']} of {seeds} searches found no feasible plan.")
        for words, orders in (("on time", result.rescued), ("late", result.made_late)):
            if own := orders.get(str(name)):
                lines.append(f"Now {words} in every search: {abridged(own, SHOWN_ORDERS)}.")
        if verdicts := _verdicts(row, result.measures):
            lines.insert(0, verdicts)
        if lines:
            terminal.say(f"\n{name}: " + "\n  ".join(lines))
    if "within noise" in result.table.to_numpy():
        terminal.say("\nA change within the noise may be chance. More --seeds make the noise less.")
    terminal.show_notes(result.notes)
    terminal.say(f"\nTable: {result.path}/scenarios.csv")
    runs = {f"see the best plan of {n}": r["run"] for n, r in rows.items() if r["feasible"]}
    terminal.next_steps({why: terminal.command_line("report", run) for why, run in runs.items()})


def _label(measure: str) -> str:
    return "late orders" if measure == "late_parts" else measure


def _mean_cell(row: Mapping[Any, Any], measure: str) -> str:
    """Such as "41.2 (-6.8 ± 2.1)"."""
    mean, change, noise = (row[measure + end] for end in ("", "_change", "_noise"))
    size = max(abs(mean), abs(change))
    digits = 0 if size >= 1000 else 1 if size >= 10 or measure == "late_parts" else 3
    mean, change, noise = (terminal.figure(round(v, digits)) for v in (mean, change, noise))
    if "nan" in (mean, change):
        return mean.replace("nan", "no plan")
    margin = "" if noise == "0" else f" ± {noise.replace('nan', '?')}"
    return f"{mean} ({'+' * (float(change) > 0)}{change}{margin})"


def _verdicts(row: Mapping[Any, Any], measures: Sequence[str]) -> str:
    """Such as "better in tardiness; within the noise in late orders"."""
    words = {"better": "better", "worse": "worse", "within noise": "within the noise"}
    clauses = [
        f"{phrase} in " + " and ".join(filter(None, [", ".join(own[:-1]), own[-1]]))
        for verdict, phrase in words.items()
        if (own := [_label(each) for each in measures if row[f"{each}_verdict"] == verdict])
    ]
    is_same = all(row[f"{each}_verdict"] == "same" for each in measures)
    return "; ".join(clauses) + "." if clauses else "no difference." * is_same


@contextlib.contextmanager
def _showing_progress() -> Iterator[Callable[[library.CampaignProgress], None]]:
    """Yield a progress callback that shows the count of runs, and the first few failures."""
    marks: list[tuple[float, int]] = []  # the time and the runs done, at the first two calls

    def show(progress: library.CampaignProgress) -> None:
        now = time.monotonic()
        if len(marks) < 2:  # the rate counts from the first run's end, when workers have started
            marks.append((now, progress.done))
        began, before = marks[-1]
        if progress.failure and progress.failed <= SHOWN_FAILURES:
            with contextlib.suppress(OSError):  # a closed log is no reason to end a campaign
                terminal.note(f"Failed: {progress.failure}")
        update(_progress_line(progress, progress.done - before, now - began))

    try:
        with status_line() as update:
            yield show
    except KeyboardInterrupt:
        terminal.note("Interrupted. The same command goes on from here.")
        raise typer.Exit(130) from None


def _progress_line(progress: library.CampaignProgress, done_now: int, seconds: float) -> str:
    """The runs done, and the time left at the rate of `done_now` runs in `seconds`."""
    line = f"{progress.done:,} of {progress.runs:,} runs done"
    if progress.failed:
        line += f", of which {progress.failed:,} failed"
    if done_now >= 3 and progress.done < progress.runs:
        left = seconds / done_now * (progress.runs - progress.done)
        line += f"; about {left:.0f} s left" if left < 120 else f"; about {left / 60:.0f} min left"
    return line


def _as_json(result: library.Campaign, counts: dict[Any, int]) -> dict[str, Any]:
    failures = result.table[result.table["status"] == "failed"]
    return {
        "folder": result.path,
        "table": f"{result.path}/results.parquet",
        "report": result.report,
        "runs": counts,
        "summary": result.summary().to_dict("records"),
        "tests": result.tests().to_dict("records"),
        "failures": failures[["shop", "algorithm", "seed", "error"]].to_dict("records"),
    }


def _show(result: library.Campaign, counts: dict[Any, int]) -> None:
    summary = result.summary()
    columns = ["shop", "algorithm", "measure", "runs", "mean", "deviation", "best"]
    columns += ["hits"] * bool(summary["hits"].notna().any())
    rows = [
        [None if isinstance(cell, float) and math.isnan(cell) else cell for cell in row]
        for row in summary[columns].to_numpy().tolist()
    ]
    terminal.table(columns, rows)
    terminal.say()
    terminal.say(f"Runs: {', '.join(f'{count:,} {status}' for status, count in counts.items())}.")
    if "failed" in counts:
        terminal.say("The report says why runs failed. The same command tries them again.")
    terminal.say(f"Table: {result.path}/results.parquet")
    terminal.say(f"Report: {result.report}")
