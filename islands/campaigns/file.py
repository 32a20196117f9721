"""The campaign file: its TOML schema, and errors that name the key at fault."""

import os
import tomllib
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from problems.errors import InputError, suggestion
from problems.shop.faults import Place
from problems.shop.formats.encoding import decode, read_bytes

MAX_RUNS = 100_000

Name = Annotated[str, Field(min_length=1)]
Value = bool | int | float | str


class RunOptions(BaseModel):
    """The budget, islands and settings, which the top level, a shop or an algorithm may give."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)

    evaluations: float | None = None  # TOML reads 1e6 as a float
    time: float | str | None = None
    islands: int | None = Field(default=None, gt=0)
    settings: dict[str, Value] = {}

    @field_validator("settings", "vary", mode="before", check_fields=False)
    @classmethod
    def _flatten_dotted_keys(cls, table: Any) -> Any:
        """TOML reads `migration.source = "ring"` as a table within a table."""
        if not isinstance(table, dict):
            return table
        flat: dict[str, Any] = {}
        for key, value in table.items():
            inner = value.items() if isinstance(value, dict) else None
            flat |= {key: value} if inner is None else {f"{key}.{name}": v for name, v in inner}
        return flat


class ProblemOptions(RunOptions):
    """Adds the keys that define the problem. An algorithm may not give them."""

    kind: str | None = None
    objectives: list[str] | None = None
    fitness: dict[str, float] | None = None


class ShopEntry(ProblemOptions):
    """An entry of `shops`: a file, an example or a generated shop, with its known optima."""

    name: Name | None = None
    shop: Name | None = None
    generate: dict[str, Value] | None = None
    optimum: dict[str, float] = {}

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.shop is None) == (self.generate is None):
            raise ValueError('give either shop = "FILE" or generate = {kind = "...", ...}')
        return self

    def file(self, folder: Path) -> Path | None:
        """The shop's file or folder, for a campaign file in `folder`, if it has one."""
        named = self.shop is not None and not self.shop.startswith("example:")
        return folder / Path(str(self.shop)).expanduser() if named else None


class AlgorithmEntry(RunOptions):
    """An entry of `algorithms`. Each combination of the values in `vary` is one variant."""

    name: Name | None = None
    algorithm: Name
    vary: dict[str, Annotated[list[Value], Field(min_length=1)]] = {}


class CampaignFile(ProblemOptions):
    """The top level of the file."""

    format_version: Literal[1] = 1
    name: Name | None = None
    seeds: list[Annotated[int, Field(ge=0, lt=2**63)]] = Field(list(range(1, 11)), min_length=1)
    shops: list[ShopEntry] = Field(min_length=1)
    algorithms: list[AlgorithmEntry] = Field([AlgorithmEntry(algorithm="auto")], min_length=1)

    @field_validator("seeds", mode="before")
    @classmethod
    def _count_or_list(cls, seeds: Any) -> Any:
        if type(seeds) is not int:
            return seeds
        if not 1 <= seeds <= MAX_RUNS:
            raise ValueError(f"give a count from 1 to {MAX_RUNS:,}, or a list of seeds")
        return list(range(1, seeds + 1))

    @field_validator("seeds")
    @classmethod
    def _distinct(cls, seeds: list[int]) -> list[int]:
        seed, times = Counter(seeds).most_common(1)[0]
        if times > 1:
            raise ValueError(f"the seed {seed} is listed twice")
        return seeds

    @field_validator("shops", "algorithms", mode="before")
    @classmethod
    def _expand_bare_names(cls, entries: Any, info: Any) -> Any:
        """In `shops`, "NAME" is short for {shop = "NAME"}, and likewise in `algorithms`."""
        if not isinstance(entries, list):
            return entries
        key = info.field_name.removesuffix("s")
        return [{key: entry} if isinstance(entry, str) else entry for entry in entries]


def read_campaign(path: str | os.PathLike[str]) -> CampaignFile:
    """Read a campaign file and check its schema. Its shops are not read yet."""
    place = Place(os.fspath(path))
    try:
        return parse_campaign(tomllib.loads(decode(read_bytes(Path(path)), place)), place)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{place}: this is not TOML: {error}") from None


def parse_campaign(document: Mapping[str, Any], place: Place) -> CampaignFile:
    """Check a parsed TOML document. One InputError lists all its faults."""
    try:
        return CampaignFile.model_validate(dict(document))
    except ValidationError as error:
        faults = dict.fromkeys(f"{place}: {_describe_fault(fault)}" for fault in error.errors())
        raise InputError("\n".join(faults)) from None


def _describe_fault(fault: Any) -> str:
    """One of pydantic's errors, in the terms of the file."""
    location = list(fault["loc"])
    if location[-1] in ("bool", "int", "float", "str") and fault["type"] != "extra_forbidden":
        location, cause = location[:-1], "should be a single number or text."
    elif fault["type"] == "extra_forbidden":
        models: dict[str, type[RunOptions]] = {"shops": ShopEntry, "algorithms": AlgorithmEntry}
        keys = sorted(models.get(location[0], CampaignFile).model_fields)
        key = location.pop()
        cause = f'unknown key "{key}".{suggestion(key, keys)} Here you may use: {", ".join(keys)}.'
    elif fault["type"] == "missing":
        cause = f'"{location.pop()}" is missing.'
    else:
        cause = fault["msg"].removeprefix("Value error, ").removeprefix("Input ") + "."
    place = ", ".join(f"entry {key + 1}" if isinstance(key, int) else key for key in location)
    return f"{place}: {cause}" if place else cause
