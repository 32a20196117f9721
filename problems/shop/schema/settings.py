"""The declaration of the `settings` table."""

from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict, Field, field_validator
from pydantic_core import PydanticCustomError

from problems.shop.column import INSPECTION, LOADING, PRODUCTION, SCHEDULING, SHARE, Column


class Settings(BaseModel):
    """The `settings` table. The default and range of a setting are those of its pydantic field."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    kind: Annotated[str, Column("keyword")]
    """The question to ask: production, inspection, loading or scheduling."""
    name: Annotated[str, Column("name", if_empty="the file's name")] = "shop"
    """The shop's name, for reports and run folders."""
    note: Annotated[str, Column("text")] = ""
    """Any remark."""
    agv_capacity: Annotated[float, Column("number", kinds=PRODUCTION)] = Field(10, gt=0)
    """How many units a vehicle carries on one trip."""
    two_way_transport: Annotated[bool, Column("flag", kinds=PRODUCTION + SCHEDULING)] = False
    """If true, a trip also serves the way back unless that has its own row."""
    inspection_ratio: Annotated[float, Column("number", kinds=INSPECTION)] = Field(0.05, ge=0)
    """The time to inspect, as a share of the work inspected."""
    escape_factor: Annotated[float, Column("number", kinds=INSPECTION)] = Field(10, ge=0)
    """How many times a part's work is lost when a defect is never caught."""
    max_inspections: Annotated[int | None, Column("number", kinds=INSPECTION)] = Field(None, ge=0)
    """The most inspections in a plan. Empty means no limit."""
    final_inspection: Annotated[bool, Column("flag", kinds=INSPECTION)] = False
    """If true, every part is inspected after its last operation."""
    allow_overload: Annotated[bool, Column("flag", kinds=LOADING)] = True
    """If false, no machine may be loaded above its capacity."""
    flow: Annotated[Literal["lot", "parallel"], Column("keyword", kinds=SCHEDULING)] = "lot"
    """lot: a part's operations follow one another. parallel: branches may overlap."""
    setup_mode: Annotated[Literal["attached", "detached"], Column("keyword", kinds=SCHEDULING)] = (
        "attached"
    )
    """attached: a setup waits for the part. detached: it may be done ahead."""
    interplant_time: Annotated[float | None, Column("duration", kinds=SCHEDULING)] = Field(
        None, ge=0
    )
    """The time for a trip between plants that transport does not list."""
    start: Annotated[str | None, Column("date")] = None
    """The date and time of time 0. With it, moments may be dates."""
    time_zone: Annotated[str | None, Column("name", if_empty="24-hour days")] = None
    """The shop's IANA time zone, like Europe/Berlin."""
    time_unit: Annotated[Literal["s", "min", "h", "d"], Column("keyword")] = "min"
    """The unit of every time that is a plain number."""
    horizon: Annotated[float | str | None, Column("moment")] = None
    """How far the plan may reach. Outside scheduling, open time up to here is capacity."""
    progress_gaps: Annotated[Literal["fill", "keep"] | None, Column("keyword", if_empty="ask")] = (
        None
    )
    """If a later step is ahead of an earlier one. fill: that was not reported. keep: it was
    skipped."""
    use_capacity: Annotated[bool | None, Column("flag", kinds=SCHEDULING)] = None
    """Whether a capacity limits the load of a whole schedule. It is asked beside shifts."""
    vehicles: Annotated[
        int | None, Column("number", if_empty="trips need none", kinds=SCHEDULING)
    ] = Field(None, ge=1, le=1000)
    """The size of the fleet."""
    station: Annotated[str | None, Column("name", kinds=SCHEDULING)] = None
    """The place in transport where lots and vehicles start."""
    repeat_setup: Annotated[bool, Column("flag", kinds=SCHEDULING)] = True
    """If false, an order needs no own setup after the same step of the same product."""
    max_changes: Annotated[int | None, Column("number", if_empty="no limit", kinds=SCHEDULING)] = (
        Field(None, ge=0)
    )
    """The most operations that may leave their machine or their turn in the baseline."""
    spread: Annotated[float | None, Column("number", range=SHARE, kinds=SCHEDULING)] = None
    """For replays, the share by which each operation's work may take more or less time."""
    patience: Annotated[float | None, Column("duration", if_empty="1 h", kinds=SCHEDULING)] = Field(
        None, ge=0
    )
    """For replays, how long a machine or resource waits for the next entry of its list."""

    @field_validator("spread")
    @classmethod
    def _is_a_share(cls, share: float | None) -> float | None:
        if share is not None and not 0 <= share <= 1:
            raise PydanticCustomError("share", SHARE.rule)
        return share

    @field_validator("time_zone")
    @classmethod
    def _is_a_zone(cls, name: str | None) -> str | None:
        try:
            return name and ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            raise PydanticCustomError("zone", "should be a name like Europe/Berlin") from None
