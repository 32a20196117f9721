"""The shipped shops whose optima CP-SAT has proven, and those optima."""

import json
from pathlib import Path

_ROOT = Path(__file__).parents[1]
OPTIMA = json.loads(Path(__file__).with_name("known_optima.json").read_text())


def known_shop(name):
    """The file of a bundled shop, or of one from the campaigns that repeat the papers."""
    bundled = _ROOT / "problems" / "examples" / f"{name}.json"
    return bundled if bundled.exists() else _ROOT / "examples/papers/shops" / f"{name}.json"


def known_value(name, key):
    """A proven optimum: `makespan`, `least_flow_time`, `least_tool_cost` or `fitness_3_1`."""
    return OPTIMA[name][key]
