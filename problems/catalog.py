"""The catalog of problem kinds. Each is a package whose `__init__` has a `KIND`."""

import importlib

from problems.errors import unknown
from problems.kind import Kind

KINDS = (
    "production",
    "inspection",
    "loading",
    "scheduling",
)


def kind_named(name: str) -> Kind:
    """The kind with this name. Its package is imported on first use."""
    if name not in KINDS:
        raise unknown("kind", name, KINDS)
    kind: Kind = importlib.import_module(f"problems.{name}").KIND
    return kind
