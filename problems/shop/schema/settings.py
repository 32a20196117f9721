"""The declaration of the `settings` table."""

from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict, Field, field_validator
from pydantic_core import PydanticCustomError

from problems.shop.column import INSPECTION, LOADING, PRODUCTION, SCHEDULING, Column


class Settings(BaseModel):
    """The `settings` table. The default and range of a setting are those of its pydantic field."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    kind: Annotated[
        str,
        Column("keyword", "The question to ask: production, inspection, loading or scheduling."),
    ]
    name: Annotated[
        str,
        Column("name", "The shop's name, for reports and run folders.", if_empty="the file's name"),
    ] = "shop"
    note: Annotated[str, Column("text", "Any remark.")] = ""
    agv_capacity: Annotated[
        float, Column("number", "How many units a vehicle carries on one trip.", kinds=PRODUCTION)
    ] = Field(10, gt=0)
    two_way_transport: Annotated[
        bool,
        Column(
            "flag",
            "If true, a trip also serves the way back unless that has its own row.",
            kinds=PRODUCTION + SCHEDULING,
        ),
    ] = False
    inspection_ratio: Annotated[
        float,
        Column(
            "number", "The time to inspect, as a share of the work inspected.", kinds=INSPECTION
        ),
    ] = Field(0.05, ge=0)
    escape_factor: Annotated[
        float,
        Column(
            "number",
            "How many times a part's work is lost when a defect is never caught.",
            kinds=INSPECTION,
        ),
    ] = Field(10, ge=0)
    max_inspections: Annotated[
        int | None,
        Column("number", "The most inspections in a plan. Empty means no limit.", kinds=INSPECTION),
    ] = Field(None, ge=0)
    final_inspection: Annotated[
        bool,
        Column(
            "flag", "If true, every part is inspected after its last operation.", kinds=INSPECTION
        ),
    ] = False
    allow_overload: Annotated[
        bool,
        Column("flag", "If false, no machine may be loaded above its capacity.", kinds=LOADING),
    ] = True
    flow: Annotated[
        Literal["lot", "parallel"],
        Column(
            "keyword",
            "lot: a part's operations follow one another. parallel: branches may overlap.",
            kinds=SCHEDULING,
        ),
    ] = "lot"
    setup_mode: Annotated[
        Literal["attached", "detached"],
        Column(
            "keyword",
            "attached: a setup waits for the part. detached: it may be done ahead.",
            kinds=SCHEDULING,
        ),
    ] = "attached"
    interplant_time: Annotated[
        float | None,
        Column(
            "duration",
            "The time for a trip between plants that transport does not list.",
            kinds=SCHEDULING,
        ),
    ] = Field(None, ge=0)
    start: Annotated[
        str | None,
        Column("date", "The date and time of time 0. With it, moments may be dates."),
    ] = None
    time_zone: Annotated[
        str | None,
        Column("name", "The shop's IANA time zone, like Europe/Berlin.", if_empty="24-hour days"),
    ] = None
    time_unit: Annotated[
        Literal["s", "min", "h", "d"],
        Column("keyword", "The unit of every time that is a plain number."),
    ] = "min"
    horizon: Annotated[
        float | str | None,
        Column(
            "moment",
            "How far the plan may reach. Outside scheduling, open time up to here is capacity.",
        ),
    ] = None
    progress_gaps: Annotated[
        Literal["fill", "keep"] | None,
        Column(
            "keyword",
            "If a later step is ahead of an earlier one. fill: that was not reported. keep: it "
            "was skipped.",
            if_empty="ask",
        ),
    ] = None
    use_capacity: Annotated[
        bool | None,
        Column(
            "flag",
            "Whether a capacity limits the load of a whole schedule. It is asked beside shifts.",
            kinds=SCHEDULING,
        ),
    ] = None
    vehicles: Annotated[
        int | None,
        Column("number", "The size of the fleet.", if_empty="trips need none", kinds=SCHEDULING),
    ] = Field(None, ge=1, le=1000)
    station: Annotated[
        str | None,
        Column("name", "The place in transport where lots and vehicles start.", kinds=SCHEDULING),
    ] = None
    repeat_setup: Annotated[
        bool,
        Column(
            "flag",
            "If false, an order needs no own setup after the same step of the same product.",
            kinds=SCHEDULING,
        ),
    ] = True

    @field_validator("time_zone")
    @classmethod
    def _is_a_zone(cls, name: str | None) -> str | None:
        try:
            return name and ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            raise PydanticCustomError("zone", "should be a name like Europe/Berlin") from None
