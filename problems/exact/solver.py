"""The call of CP-SAT: it builds a kind's model, hints a starting plan and minimises."""

import importlib
import math
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from fractions import Fraction
from threading import Event
from typing import Any, NamedTuple

import loky

from problems.errors import IslandsError
from problems.exact.formulation import Formulation, ObjectiveRange, Term, cp_model
from problems.exact.scaling import LARGEST, CannotModelError, set_objective
from problems.kind import Plan
from problems.shop.model import Shop

#: A plan is proven best if rounded weights could hide no more than this share of its value.
_PROOF_TOLERANCE = 2e-8


class Outcome(NamedTuple):
    """What CP-SAT found, before the plain checker has seen it."""

    plan: Plan | None
    bound: float | None  # no plan within the ranges has a lower sum
    proven: bool  # that the plan is the best, or that there is none
    start: Plan | None = None  # the plan that was hinted, which may be infeasible


def minimise(
    shop: Shop,
    factors: Mapping[str, float],
    ranges: Sequence[ObjectiveRange] = (),
    *,
    seconds: float,
    start: Plan | None = None,
    seed: int = 0,
    workers: int | None = None,
    stop_event: Callable[[], Event] = Event,
) -> Outcome:
    """Minimise the sum of factor × objective, with each objective within its range.

    With no `start`, the solver starts from the formulation's own starting plan, if it has one.
    `seconds` includes building the model. `stop_event` is called once the model is built, and
    gives the event that ends the solving early, with the best plan so far.
    """
    chosen: type[Formulation] = importlib.import_module(f"problems.{shop.kind}.exact").FORMULATION
    start = start or chosen.constructed_plan(shop, factors)  # which may have kernels to compile
    deadline = time.monotonic() + seconds
    formulation = chosen.for_question(shop, factors, ranges, start)
    model = formulation.model
    names = dict.fromkeys([*factors, *(each.objective for each in ranges)])
    terms = {name: formulation.term(name) for name in names}
    for each in ranges:
        _add_range(model, terms[each.objective], each)
    unit, error = set_objective(model, [terms[name] for name in factors], list(factors.values()))
    if fault := model.validate():
        what = f"this shop, whose numbers are too large ({fault.partition(':')[0]})"
        raise CannotModelError(what, "Give them in a larger unit and with fewer decimals")
    start = start or formulation.starting_plan
    stop, first = stop_event(), None
    if start is not None:
        first = _complete_hint(formulation, start, (deadline - time.monotonic()) / 4, stop)
    if stop.is_set():
        return Outcome(first, None, False, start)
    solver = _solver(deadline - time.monotonic())
    solver.parameters.num_workers = workers or max(formulation.min_workers, loky.cpu_count())
    solver.parameters.random_seed = seed % 2**31
    formulation.tune(solver.parameters)
    status = _run(solver, model, stop)
    if status == cp_model.MODEL_INVALID:
        raise IslandsError(f"CP-SAT refused the model: {solver.solution_info()}")
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        # Without a plan, CP-SAT's bound may be a 0 that stands for "none yet".
        return Outcome(first, None, status == cp_model.INFEASIBLE, start)
    bound = solver.best_objective_bound * unit
    proven = status == cp_model.OPTIMAL and error <= _PROOF_TOLERANCE * max(abs(bound), unit)
    plan = formulation.plan(solver.value)
    return Outcome(plan, bound if proven else bound - error, proven, start)


def _add_range(model: Any, term: Term, allowed: ObjectiveRange) -> None:
    def steps(value: float) -> Fraction:
        bounded = Fraction(min(max(value, -2.0 * LARGEST), 2.0 * LARGEST)) * term.scale
        return min(max(bounded, Fraction(-2 * LARGEST)), Fraction(2 * LARGEST))

    model.add(term.expression >= math.ceil(steps(allowed.low)))
    model.add(term.expression <= math.floor(steps(allowed.high)))


def _complete_hint(
    formulation: Formulation, plan: Plan, seconds: float, stop: Event
) -> Plan | None:
    """Extend a plan to a hint of every variable: only then is it CP-SAT's first solution."""
    formulation.hint(plan)
    model, solver = formulation.model, _solver(seconds)
    solver.parameters.fix_variables_to_their_hinted_value = True
    solver.parameters.num_workers = 1
    status = _run(solver, model, stop)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None
    model.clear_hints()
    for index, value in enumerate(solver.response_proto.solution):
        model.add_hint(model.get_int_var_from_proto_index(index), value)
    return formulation.plan(solver.value)


def _solver(seconds: float) -> Any:
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = max(seconds, 0.0)
    solver.parameters.absolute_gap_limit = 0.0
    # CP-SAT's own handler is not put back afterwards: the next Ctrl-C would kill a notebook.
    solver.parameters.catch_sigint_signal = False
    return solver


def _run(solver: Any, model: Any, stop: Event) -> Any:
    """Solve in a thread, so that signals reach Python, and return the status."""
    with ThreadPoolExecutor(1) as pool:
        solving = pool.submit(solver.solve, model)
        try:
            while not wait([solving], timeout=0.1).done:
                if stop.is_set():
                    solver.stop_search()
        finally:
            solver.stop_search()
    return solving.result()
