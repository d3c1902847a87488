"""Series that arrive by InfluxDB's line protocol, and the lines that were rejected."""

from typing import Annotated, ClassVar, Literal

from pydantic import ConfigDict, Field

from app.schemas.common import Answer, CodedWarning, Id, Page, PageQuery, Request, Time, patch_of

Bucket = Annotated[str, Field(max_length=128)]
Name = Annotated[str, Field(min_length=1, max_length=500)]


class WriteQuery(Request):
    """The parameters of InfluxDB's write route."""

    bucket: Bucket = Field("", description="Part of each series' identity.")
    precision: Literal["ns", "us", "ms", "s"] = Field("ns", description="The unit of the times.")
    org: str | None = Field(None, description="Not used.")
    orgID: str | None = Field(None, description="Not used.")
    consistency: str | None = Field(None, description="Not used.")


class SeriesMapping(Request):
    """What becomes of a series' points."""

    meter: Id | None = Field(None, description="The meter that takes them. Without one they are held.")
    unit: str | None = Field(None, max_length=40, description="Their unit, if it is not the meter's.")
    stamp: Literal["start", "end"] = Field("start", description="What a time marks of the meter's interval.")
    quality_scheme: Literal["opcua", "opcda", "wincc"] | None = Field(
        None, description="What the numbers in a `quality` field mean."
    )
    ignored: bool = Field(False, description="Drop its points, those that are held too.")


class SeriesIn(SeriesMapping):
    """A series, mapped before or after its first point arrives."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "bucket": "plant",
                    "measurement": "modbus",
                    "tags": {"name": "main"},
                    "field": "power",
                    "meter": "plant-a",
                }
            ]
        }
    )

    bucket: Bucket
    measurement: Name
    tags: dict[Name, Name] = Field({}, max_length=100, description="All of its tags.")
    field: Name


SeriesPatch = patch_of(SeriesMapping)


class SeriesQuery(PageQuery):
    """Which series."""

    mapped: bool | None = Field(None, description="Only those with a meter, or only those without.")
    meter: Id | None = None


class SeriesOut(Answer):
    """One field of one measurement with one set of tags."""

    id: int
    bucket: str
    key: str = Field(description="As in a line: `measurement,tag=value field`.")
    measurement: str
    tags: dict[str, str]
    field: str
    meter: str | None
    unit: str | None
    stamp: str
    quality_scheme: str | None
    ignored: bool
    held: int = Field(description="Points that no meter has taken.")
    held_first: Time | None
    held_last: Time | None
    created_at: Time
    warnings: list[CodedWarning]


class SeriesPage(Page):
    """Series in order of arrival."""

    table: ClassVar = "series"

    series: list[SeriesOut]


class HeldPoint(Answer):
    """A point as it was sent."""

    timestamp: Time
    value: float | str | None
    quality: str | None


class HeldPoints(Page):
    """A series' held points in time order."""

    table: ClassVar = "points"

    points: list[HeldPoint]


class RejectedLine(Answer):
    """A line that could not be read, or a point that its meter could not take."""

    received_at: Time
    bucket: str
    line: str
    code: str
    detail: str


class RejectedLines(Page):
    """The latest rejected lines, newest first."""

    table: ClassVar = "lines"

    lines: list[RejectedLine]
