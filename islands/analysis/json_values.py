"""Conversion of results to values that strict JSON can hold."""

import math
from collections.abc import Mapping
from typing import Any


def json_value(value: Any) -> Any:
    """Convert NumPy values to Python's, NaN and infinity to None, and unknown types to text."""
    if isinstance(value, Mapping):
        return {str(key): json_value(entry) for key, entry in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [json_value(entry) for entry in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)
