"""Before a resume: whether a user's code still gives the scores that the run has stored."""

import numpy as np

from islands.runs.checkpoints import Checkpoint
from islands.search.replication import Replication
from islands.search.user_scoring import WITNESS, WITNESS_SEED
from operators.arrays import Array, Floats
from operators.plans import FAILED, Plans
from problems.custom.scorer import Scorer, differ, values_of, without_slack
from problems.errors import InputError
from problems.problem import Problem

#: The stored plans that are scored again, unless the score is costly: then it is one.
CHECKED_PLANS = 8
#: A noisy score is drawn until its mean is within the first number of standard errors of the stored
#: value. It has changed if after so many draws it is beyond the second.
NEAR, FAR, MOST_DRAWS = 2.0, 7.0, 16
#: It has also changed if the first so many draws fail.
MOST_FAILURES = 5


def refuse_changed_score(place: object, problem: Problem, checkpoint: Checkpoint) -> None:
    """Raise InputError if the score has changed. These calls are no evaluations of the run."""
    if (scorer := problem.scorer) is None:
        return
    arrays = checkpoint.arrays

    def check(plan: Plans, seed: int | None, count: int = 1, spread: Floats | float = 0.0) -> None:
        stored = values_of(without_slack(plan))[0]
        draws, changed = _compared(scorer, plan, seed, count, spread)
        checkpoint.state.noisy |= scorer.noisy is None and bool(differ(draws, draws[0]).any())
        for column in np.flatnonzero(changed)[:1]:
            name, sign = [*((o.name, o.sign) for o in problem.objectives), ("violation", 1)][column]
            old, new = (
                f"{sign * value + 0.0:.10g}" for value in (stored[column], draws[:, column].mean())
            )
            change = "now fails" if draws[0, -1] == FAILED else f"now has {name} {new}, not {old}"
            raise InputError(
                f"{place} was solved with another score: a stored plan {change}. To search with "
                f"the new one, start a new run with --start-from {place} (start_from=)."
            )

    if not checkpoint.state.noisy:
        names = [
            name for name in ("front", "journal", "front.closest") if f"{name}.order" in arrays
        ]
        plans = Plans.join(
            [problem.no_plans(), *(Plans.from_named(arrays, name) for name in names)]
        )
        rows = np.flatnonzero(plans.violation < FAILED)
        for row in rows[:: len(rows) // CHECKED_PLANS + 1].tolist():
            check(plans.take([row]), 0)
            if scorer.is_costly or checkpoint.state.noisy:
                break
        return
    saved = {key.partition(".")[2]: arrays[key] for key in arrays if key.startswith("replication.")}
    if not scorer.takes_seeds and (known := Replication(problem.no_plans(), saved, 0).best_known()):
        check(known[0], None, *known[1:])
    elif f"island0.{WITNESS_SEED}" in arrays:
        seed = int(arrays[f"island0.{WITNESS_SEED}"][0]) if scorer.takes_seeds else None
        check(Plans.from_named(arrays, f"island0.{WITNESS}"), seed)


def _compared(
    scorer: Scorer, plan: Plans, seed: int | None, count: int, spread: Floats | float
) -> tuple[Floats, Array]:
    """New draws of a stored plan, and for each of its values whether that has changed.

    With a `seed`, all draws should be the same. The stored values are the means of `count` draws,
    whose standard deviation is `spread` if that is known.
    """
    stored, scorer.next_seed = values_of(without_slack(plan))[0], seed or 0
    draws: list[Floats] = []
    for number in range(1, MOST_DRAWS + 1):
        values = values_of(without_slack(scorer.call(plan.genomes)))[0]
        if values[-1] == FAILED:  # A simulation may fail now and then.
            if number == MOST_FAILURES and not draws:
                break
            continue
        new = np.array(draws := [*draws, values])
        deviation = np.maximum(new.std(axis=0, ddof=int(len(new) > 1)), spread)
        error, mean = deviation * np.sqrt(1 / count + 1 / len(new)), new.mean(axis=0)
        limit = NEAR if number < MOST_DRAWS else FAR
        changed = differ(mean, stored) & (np.abs(mean - stored) > limit * error)
        if not changed.any() or (
            seed is not None and len(new) > 1 and not differ(new, new[0]).any()
        ):
            break
    return (new, changed) if draws else (values[None], np.ones(len(values)))
