"""`compare`: quality indicators and coverage of several runs of one shop, or of its variants."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from islands.analysis.indicators import Indicators, coverages
from islands.runs.decision_rules import minimised, with_natural_signs
from islands.runs.run import Run, as_run, plan_from_row, rescore, row_of
from problems.catalog import kind_named
from problems.errors import InputError, NoPlanError
from problems.plan_tables import finish_times
from problems.problem import Objective
from problems.scheduling.checker.open_time import is_before
from problems.shop.model import Shop, shop_content

Source = Run | str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Comparison:
    """Quality indicators of runs, normalised by the ideal and nadir points of their union."""

    #: A row per run: algorithm, plans, seed, evaluations, search_seconds, hypervolume,
    #: hypervolume_share (of the union's), igd_plus and epsilon.
    table: pd.DataFrame
    #: The share of the column's front that the row's front weakly dominates.
    coverage: pd.DataFrame
    ideal: dict[str, float]
    nadir: dict[str, float]
    #: The columns of `table` that were estimated, because the exact value would take too long.
    estimated: tuple[str, ...]
    #: A row per run with the objectives of its recommended plan, and for a schedule its lateness.
    recommended: pd.DataFrame
    #: The tables and settings in which the runs' shops differ.
    differences: tuple[str, ...]


class Outcome(NamedTuple):
    """What a run's recommended plan comes to."""

    #: Its objectives. Where orders are due, late_parts and tardiness come first in any case.
    values: dict[str, float]
    #: By order, whether it is late.
    late: dict[str, bool]


def compare(*runs: Source | Sequence[Source] | Mapping[str, Source]) -> Comparison:
    """Compare two or more runs, or their folders. They must share the objectives.

    Their shops may be variants of one another, as with a machine less. The runs may also come in a
    list, or in a dict whose keys then name them.
    """
    named = [pair for given in runs for pair in _named(given)]
    if len(named) < 2:
        raise InputError("name at least two runs to compare.")
    loaded = [run for _, run in named]
    differences = [part for later in loaded[1:] for part in _differences(loaded[0], later)]
    objectives = max((run.objectives for run in loaded), key=len)
    # A shop with no optional shifts pays no overtime.
    columns = [each.name for each in objectives]
    fronts = [minimised(r.front.reindex(columns=columns, fill_value=0), objectives) for r in loaded]
    if not any(map(len, fronts)):
        raise NoPlanError("none of these runs has a feasible plan.")
    indicators = Indicators(fronts)
    covered = np.diag([1.0 if len(front) else np.nan for front in fronts])
    for one, other in combinations(range(len(loaded)), 2):
        pair = coverages(indicators.fronts[one], indicators.fronts[other])
        covered[one, other], covered[other, one] = pair
    names = pd.Index([name for name, _ in named], name="run")
    effort = pd.DataFrame(
        {"algorithm": ",".join(run.info.algorithm), "plans": len(run.front)}
        | run.info.model_dump(include={"seed", "evaluations", "search_seconds"})
        for run in loaded
    )
    exact = {"hypervolume": indicators.exact_hypervolume, "igd_plus": indicators.exact_igd_plus}
    return Comparison(
        table=effort.join(indicator_table(indicators)).set_axis(names),
        coverage=pd.DataFrame(covered, names, names.rename(None)),
        ideal=with_natural_signs(indicators.ideal, objectives),
        nadir=with_natural_signs(indicators.nadir, objectives),
        estimated=tuple(name for name in exact if not exact[name]),
        recommended=pd.DataFrame([o.values if o else {} for o in map(outcome, loaded)], names),
        differences=tuple(dict.fromkeys(differences)),
    )


def outcome(run: Run) -> Outcome | None:
    """The values of the recommended plan, which is checked first. None if the run has no plan."""
    if run.front.empty:
        return None
    checked = rescore(run, row := row_of(run, "recommended"))
    values = {each.name: float(row[each.name]) for each in run.objectives}
    if run.shop is None or checked is None or "tardiness" not in checked.values:
        return Outcome(values, {})
    parts, plan = run.shop.parts, kind_named(run.shop.kind).with_ends(run.shop, plan_from_row(row))
    late = map(is_before, parts.due.tolist(), finish_times(run.shop, plan).tolist())
    lateness = {name: checked.values[name] for name in ("late_parts", "tardiness")}
    return Outcome(lateness | values, dict(zip(parts.names, late, strict=True)))


def indicator_table(indicators: Indicators) -> pd.DataFrame:
    """A row for each front: hypervolume, hypervolume_share, igd_plus and epsilon."""
    volumes = np.array([indicators.hypervolume(front) for front in indicators.fronts])
    return pd.DataFrame(
        {
            "hypervolume": volumes,
            "hypervolume_share": volumes / indicators.hypervolume(indicators.union),
            "igd_plus": [indicators.igd_plus(front) for front in indicators.fronts],
            "epsilon": [indicators.epsilon(front) for front in indicators.fronts],
        }
    )


def _named(given: Source | Sequence[Source] | Mapping[str, Source]) -> list[tuple[str, Run]]:
    """The runs in one argument of `compare`, each named by its key or else by its folder."""
    if isinstance(given, Mapping):
        return [(name, as_run(run)) for name, run in given.items()]
    listed = [given] if isinstance(given, Run | str | os.PathLike) else given
    return [(str(run.folder), run) for run in map(as_run, listed)]


def _differences(one: Run, other: Run) -> list[str]:
    """In what two runs' shops differ. It is an InputError if their values cannot be compared."""
    both = f"{one.folder} and {other.folder}"
    first, second = _problem_definition(one), _problem_definition(other)
    differing = [part for part in first | second if first.get(part) != second.get(part)]
    if differing and not _are_variants(one, other):
        raise InputError(
            f"{both} are runs of different shops or problems: they differ in "
            f"{', '.join(differing[:6])}. Shops can be compared if they have the same kind, start "
            "and time unit, and share most of their operations."
        )
    if _posed_objectives(one, other) != _posed_objectives(other, one):
        listed = [",".join(each.name for each in run.objectives) for run in (one, other)]
        raise InputError(f"{both} have different objectives: {listed[0]} against {listed[1]}.")
    return differing


def _are_variants(one: Run, other: Run) -> bool:
    if one.shop is None or other.shop is None or one.info.own_code != other.info.own_code:
        return False
    if one.shop.kind != other.shop.kind or one.shop.clock != other.shop.clock:
        return False
    first, second = _steps(one.shop), _steps(other.shop)
    return 2 * len(first & second) > max(len(first), len(second))


def _steps(shop: Shop) -> set[tuple[str, str]]:
    """Each operation by its part and its name, whatever its lots."""
    parts = shop.operations.part.tolist()
    return {(shop.parts.names[part], shop.step(at)) for at, part in enumerate(parts)}


def _posed_objectives(run: Run, other: Run) -> set[Objective]:
    """The run's objectives, with the other's overtime if its own shop has none to minimise."""
    has_none = run.shop is not None and not len(run.shop.overtime.cost)
    return {*run.objectives, *(o for o in other.objectives if has_none and o.name == "overtime")}


def _problem_definition(run: Run) -> dict[str, Any]:
    """The parts that define a run's problem, keyed by the words that an error uses for them.

    A shop's name and note are not among them.
    """
    if run.shop is None:
        return {"the problem": run.info.name}
    return shop_content(run.shop) | {"their extra objectives or constraints": run.info.own_code}
