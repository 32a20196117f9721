"""The settings of a run, and the checking of each `--set` key and value."""

import re
from collections.abc import Mapping
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from problems.errors import InputError, unknown
from problems.shop.schema import KNOWN_SETTINGS

Model = TypeVar("Model", bound=BaseModel)

#: How long storage that has worked may fail before that counts as lasting.
OUTAGE_SECONDS = 1800.0


class _Group(BaseModel):
    """Settings whose keys share a prefix, such as `migration.`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class MigrationSettings(_Group):
    """The migration topology, how often plans migrate, and how many go to each island."""

    source: Literal["global", "ring", "none"] = Field(
        default="global",
        description="Where migrants come from: the archive, the previous island, or nowhere.",
    )
    interval: int | None = Field(
        default=None,
        ge=1,
        description="The evaluations of an island between migrations. By default they grow from "
        "about 20 ms to 0.3 s of work.",
    )
    count: int = Field(
        default=10, ge=0, le=10_000, description="The migrants that an island gets each time."
    )


class ArchiveSettings(_Group):
    """How many plans the archive keeps before it thins them by ε-dominance."""

    size: int | Literal["unlimited"] | None = Field(
        default=None,
        description="The plans that are kept before the front is thinned, or `unlimited`. By "
        "default 50,000, or as many as fit in 200 MB.",
    )

    @field_validator("size", mode="plain")
    @classmethod
    def _whole_or_unlimited(cls, size: Any) -> Any:
        if size is None or size == "unlimited":
            return size
        if not str(size).isdecimal() or int(size) < 10:
            raise ValueError('it should be a whole number from 10 up, or "unlimited"')
        return int(size)


class CheckpointSettings(_Group):
    """How often the run is saved."""

    interval: float = Field(
        default=5.0,
        ge=0,
        description="The seconds between saves. They are stretched if saving would take over 2 % "
        "of the time. 0 saves at every epoch.",
    )


class RecoverySettings(_Group):
    """When a worker counts as hung, and how long faults of workers and storage are borne."""

    timeout: float | None = Field(
        default=None,
        gt=0,
        description="The seconds of silence after which an island is replaced. By default 20 "
        "times the longest epoch, and at least 60.",
    )
    call_timeout: float | None = Field(
        default=None,
        gt=0,
        description="The seconds that one call of your own code may take. By default, no limit.",
    )
    attempts: int = Field(default=5, ge=1, description="The failures in a row that end the run.")
    outage: float = Field(
        default=OUTAGE_SECONDS, ge=0, description="The seconds for which a failing save is retried."
    )


class RunSettings(_Group):
    """The settings of a run as a whole. Their keys are written `group.name`."""

    migration: MigrationSettings = MigrationSettings()
    archive: ArchiveSettings = ArchiveSettings()
    checkpoint: CheckpointSettings = CheckpointSettings()
    recovery: RecoverySettings = RecoverySettings()


RUN_GROUPS: dict[str, type[BaseModel]] = {group: type(value) for group, value in RunSettings()}
SHOP_KEYS = (*(key for key in KNOWN_SETTINGS if key not in ("kind", "format_version")), "columns")


def split_shop_settings(given: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The settings that override the shop's table, and the rest.

    Both have a `patience`. That of an algorithm is a count, and so the shop's needs its time unit.
    """
    is_count = re.fullmatch(r"[\d.e+-]+", str(given.get("patience")))
    shop = {k: v for k, v in given.items() if k in SHOP_KEYS and not (k == "patience" and is_count)}
    return shop, {key: value for key, value in given.items() if key not in shop}


def resolve_settings(
    given: Mapping[str, Any], algorithms: Mapping[str, type[BaseModel]]
) -> dict[str, Any]:
    """Every setting of the run and of these algorithms, checked, as `group.name`: JSON value.

    A bare key goes to each algorithm that has it, unless that algorithm's own key is given too.
    """
    groups = {**RUN_GROUPS, **algorithms}
    known = [f"{group}.{name}" for group, model in groups.items() for name in model.model_fields]
    bare = {name: None for model in algorithms.values() for name in model.model_fields}
    for key in given:
        if key not in known and key not in bare:
            run_keys = [name for name in known if name.partition(".")[0] in RUN_GROUPS]
            listed = known if "." in key else [*bare, *run_keys, *SHOP_KEYS]
            raise unknown("setting", str(key), listed)
    resolved = {}
    for group, model in groups.items():
        shared = {} if group in RUN_GROUPS else {key: given[key] for key in bare if key in given}
        values = {f"{group}.{key}": shared[key] for key in shared if key in model.model_fields}
        checked = settings_of(group, model, {**values, **given})
        for name, value in checked.model_dump(mode="json", warnings=False).items():
            resolved[f"{group}.{name}"] = value
    return resolved


def settings_of(group: str, model: type[Model], settings: Mapping[str, Any]) -> Model:
    """Validate the settings whose keys start with `group.` against their model."""
    prefix = f"{group}."
    values = {
        key.removeprefix(prefix): value for key, value in settings.items() if key.startswith(prefix)
    }
    try:
        return model.model_validate(values)
    except ValidationError as error:
        fault = error.errors()[0]
        name = str(fault["loc"][0]) if fault["loc"] else ""
        place = f"setting {prefix}{name}={values[name]}" if name in values else f"{group} settings"
        cause = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        raise InputError(f"{place}: {cause.rstrip('.')}.") from None


def read_run_settings(settings: Mapping[str, Any]) -> RunSettings:
    """The settings that belong to the run and not to an algorithm."""
    return RunSettings.model_validate(
        {group: settings_of(group, model, settings) for group, model in RUN_GROUPS.items()}
    )
