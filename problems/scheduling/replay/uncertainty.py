"""What a shop says of its uncertainty, and the draws of replays. This module loads no kernel."""

import numpy as np

from operators.arrays import Array, Floats
from problems.shop.model import Shop

#: The objectives that are means over replays, and what each is the mean of.
EXPECTED = {"expected_tardiness": "tardiness", "expected_late_parts": "late_parts"}
#: For a shop that says nothing of spreads or breakdowns.
ASSUMED_SPREAD = 0.1
#: The replays behind a figure that users see.
REPLAYS = 1000
#: The streams of draws: for what users see, and for the search, which never sees the former.
SHOWN, SEARCHED = range(2)


def states_uncertainty(shop: Shop) -> bool:
    is_stated = ~np.isnan(np.append(shop.alternatives.spread, shop.machines.mtbf))
    return shop.settings.spread is not None or bool(is_stated.any())


def general_spread(shop: Shop) -> float:
    """That of the operations which have none of their own."""
    return (shop.settings.spread or 0.0) if states_uncertainty(shop) else ASSUMED_SPREAD


def in_words(shop: Shop) -> str:
    """The uncertainty of replays, as in 'With times within ±20 %, ...'."""
    spread, has_own = general_spread(shop), not np.isnan(shop.alternatives.spread).all()
    words = f"times within ±{100 * spread:.3g} %" if spread else "exact times"
    if has_own:
        words = f"{words} or their own spread" if spread else "the operations' own spreads"
    words += " and breakdowns" * bool((shop.machines.mttr > 0).any())
    return words + " (assumed)" * (not states_uncertainty(shop))


def replay_seeds(count: int, *labels: int) -> Array:
    """A seed for each of so many replays. More replays begin with the same seeds."""
    return np.random.SeedSequence([len(labels), *labels]).generate_state(count, np.uint64)


def delays(shop: Shop, finish: Floats) -> Floats:
    """For orders' finishes, how late each is. Rounding noise makes none late."""
    due = np.nan_to_num(shop.parts.due, nan=np.inf)
    return np.where(finish * (1 - 1e-9) - 1e-9 > due, finish - due, 0.0)


def totals(shop: Shop, finishes: Floats) -> dict[str, Floats]:
    """From a row of finishes for each replay, each replay's totals."""
    late = delays(shop, finishes)
    return {
        "tardiness": (late * shop.parts.weight).sum(axis=1),
        "late_parts": (late > 0).sum(axis=1),
        "makespan": finishes.max(axis=1),
    }
