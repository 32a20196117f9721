"""What a `CustomProblem` declares, checked."""

import inspect
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from operators.arrays import Floats
from operators.genetic.reals import digit_sizes
from problems.custom.api import MAX_VALUES, CustomProblem
from problems.custom.validation import checked_objective
from problems.errors import InputError
from problems.problem import Objective, Space


class Declaration(NamedTuple):
    objectives: tuple[Objective, ...]
    space: Space
    bounds: Floats  # (reals, 2)
    noisy: bool | None
    takes_seeds: bool
    catch: tuple[type[Exception], ...]


def declaration_of(who: str, custom: CustomProblem) -> Declaration:
    """`bounds` counts only if `score` takes `reals`, since the name may have another use."""
    objectives = _declared_objectives(who, getattr(custom, "objectives", None))
    parameters = inspect.signature(custom.score).parameters
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    bounds = _declared_bounds(who, custom.bounds if takes_any or "reals" in parameters else ())
    noisy = bool(custom.noisy) if isinstance(custom.noisy, bool | np.bool_) else None
    for name, parameter in list(parameters.items())[2:]:
        is_given = {"reals": len(bounds), "seeds": noisy}.get(name)
        is_named = parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
        if is_named and parameter.default is parameter.empty and not is_given:
            raise InputError(
                f'{who}.score takes "{name}". After choices and order, it can take "reals" if the '
                'problem has bounds, and "seeds" if it has noisy = True.'
            )
    space = _declared_space(who, custom.sizes, custom.order_length, len(bounds))
    for objective in objectives:
        if objective.name == "reals" and len(bounds):
            raise InputError(
                f'{who}: the name "reals" is kept for another use. Rename the objective.'
            )
    takes_seeds = bool(noisy) and (takes_any or "seeds" in parameters)
    catch = _declared_exceptions(who, custom.catch)
    return Declaration(objectives, space, bounds, noisy, takes_seeds, catch)


def _declared_bounds(who: str, bounds: object) -> Floats:
    try:
        pairs = np.array(bounds, np.float64)
    except (TypeError, ValueError):
        pairs = np.array(np.nan)
    if pairs.shape == (0,):
        return np.zeros((0, 2))
    if pairs.shape[1:] != (2,):
        raise InputError(
            f"{who}.bounds must list the least and the greatest value of each real variable, such "
            "as [(0.0, 1.0), (-5.0, 5.0)]."
        )
    for at in np.flatnonzero(~np.isfinite(pairs).all(axis=1) | (pairs[:, 0] > pairs[:, 1])):
        raise InputError(
            f"{who}.bounds[{at}] is {tuple(pairs[at].tolist())}, but must be two finite numbers, "
            "the lower first."
        )
    return pairs


def _declared_exceptions(who: str, catch: object) -> tuple[type[Exception], ...]:
    listed = tuple(catch) if isinstance(catch, list | tuple) else (catch,)
    if not all(isinstance(each, type) and issubclass(each, Exception) for each in listed):
        raise InputError(f"{who}.catch must list classes of exceptions, but is {catch!r}.")
    return listed


def _declared_objectives(who: str, objectives: object) -> tuple[Objective, ...]:
    """The objectives of a `CustomProblem`, checked."""
    if not isinstance(objectives, Mapping) or not objectives:
        raise InputError(
            f'{who}.objectives must give each name its sense, such as {{"cost": "min"}}, '
            f"but is {objectives!r}."
        )
    return tuple(checked_objective(who, name, sense) for name, sense in objectives.items())


def _declared_space(who: str, sizes: object, order_length: object, reals: int) -> Space:
    """The space of genomes of a `CustomProblem`, checked."""
    try:
        counts = np.asarray(sizes)
    except ValueError:
        counts = np.asarray(None)
    whole = counts.ndim == 1 and (counts.dtype.kind in "iu" or not counts.size)
    if not whole or not ((counts >= 1) & (counts <= MAX_VALUES)).all():
        raise InputError(
            f"{who}.sizes must list, for each choice, how many values it has: whole numbers "
            f"from 1 to {MAX_VALUES}."
        )
    if not isinstance(order_length, int | np.integer) or not 0 <= order_length < 2**31:
        raise InputError(
            f"{who}.order_length must be a whole number, 0 or more, not {order_length!r}."
        )
    if not counts.size and not order_length and not reals:
        raise InputError(
            f"{who} has nothing to decide: give it sizes, an order_length, or bounds and a score "
            "that takes reals."
        )
    sizes = np.append(counts, digit_sizes(reals)).astype(np.int32)
    return Space(sizes, int(order_length), reals=reals)
