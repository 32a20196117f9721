"""Rendering of a template with its styles, scripts and data as one file, and number formats."""

import functools
import json
import math
from collections.abc import Mapping, Sequence
from decimal import ROUND_HALF_UP, Decimal, localcontext
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup

from islands.analysis.json_values import json_value
from islands.runs.folder import Folder
from operators.arrays import Floats
from problems.errors import counted

REPORT = "report.html"


def render(template: str, assets: Sequence[str], data: Mapping[str, Any], **context: Any) -> str:
    """Render a template as a self-contained page.

    `assets` names the files of static/ to embed. Its scripts find `data` in a constant of that
    name, and the template gets `context`.
    """
    from plotly.offline import get_plotlyjs

    assets = ["page.css", "elements.js", "charts.js", *assets]
    return (
        _environment()
        .get_template(template)
        .render(
            styles=_concatenated(assets, ".css"),
            scripts=_concatenated(assets, ".js"),
            plotly=Markup(get_plotlyjs()),
            data=Markup(as_json(data)),
            **context,
        )
    )


def fragment(template: str, **context: Any) -> str:
    """Render a part of a page, with users' text escaped."""
    return _environment().get_template(template).render(**context)


def save_page(page: str, folder: Folder, name: str = REPORT) -> Path | str:
    """Write a page atomically, and return its path or URI."""
    folder.write(name, page.encode(errors="replace"))
    return str(folder.child(name)) if folder.local is None else folder.local / name


def as_json(data: Any) -> str:
    """JSON without a "<", so that no name can end the script element that holds it."""
    return json.dumps(json_value(data), separators=(",", ":"), allow_nan=False).replace(
        "<", r"\u003c"
    )


def number(value: float | None, digits: int = 4) -> str:
    """Format a number to at least `digits` significant digits, or a dash if there is none."""
    if value is None or not math.isfinite(value):
        return "–"
    value = round(float(value), 12) + 0.0
    if abs(value) >= 100:
        return f"{value:,.2f}".rstrip("0").removesuffix(".")
    return np.format_float_positional(value, precision=digits, fractional=False, trim="-")


def decimals_for(values: Floats) -> int:
    """How many decimals to show: enough to tell the values apart, and no more than they have."""
    scale = np.ptp(values) or np.abs(values).max() / 100 or 1.0
    most = int(np.clip(3 - math.floor(math.log10(scale)), 0, 12))
    exact = (n for n in range(most) if np.allclose(values.round(n), values, 1e-12, 0))
    return next(exact, most)


def fixed(value: float, decimals: int) -> str:
    """Format a value to fixed decimals. A positive one that would round to 0 is shown as "< …"."""
    if 1e-12 < value < 10**-decimals / 2:
        return f"<\u202f{10**-decimals:.{decimals}f}"
    with localcontext(rounding=ROUND_HALF_UP):  # as the page's scripts round
        return f"{Decimal(repr(float(value))):z,.{decimals}f}"


def percent(share: float | None, decimals: int = 1) -> str:
    """Format a share as a percentage, or a dash if there is none."""
    if share is None or not math.isfinite(share):
        return "–"
    if 0 < 100 * share < 10**-decimals / 2:
        return f"<\u202f{10**-decimals}\u202f%"
    return f"{100 * share + 0.0:,.{decimals}f}\u202f%"


def per_row(count: int, most: int) -> int:
    """How many tiles to put in a row, so that the last row is not left nearly empty."""
    return math.ceil(count / math.ceil(count / most))


def label(name: str) -> str:
    """An objective's name in running text."""
    return name.replace("_", " ")


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "number": number,
        "fixed": fixed,
        "per_row": per_row,
        "percent": percent,
        "label": label,
    }
    environment.globals["counted"] = counted
    return environment


def _concatenated(assets: Sequence[str], suffix: str) -> Markup:
    folder = resources.files(__package__) / "static"
    names = [name for name in assets if name.endswith(suffix)]
    return Markup("\n".join((folder / name).read_text("utf-8") for name in names))
