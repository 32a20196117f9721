"""The list of kinds. Each is a folder whose `__init__` has a `KIND`."""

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
    if name not in KINDS:
        raise unknown("kind", name, KINDS)
    kind: Kind = importlib.import_module(f"problems.{name}").KIND
    return kind
