"""Many meters at a time: a spreadsheet of them, and an export of their readings."""

from typing import ClassVar, Literal

from pydantic import Field

from app.schemas.common import Answer, CodedWarning, Id, Request, Resolution, SpanQuery

Outcome = Literal["created", "updated", "unchanged"]


class MeterImportQuery(Request):
    """How to read a table of meters, and what to do with it."""

    site: Id | None = Field(None, description="The site of the rows that name none.")
    models: bool = Field(False, description="Give a model to every energy meter that has none.")
    drivers: list[Id] | None = Field(None, max_length=50, description="For new models whose rows name none.")
    sheet: str | None = Field(None, max_length=300, description="A workbook's sheet, by name or number.")
    encoding: str | None = Field(None, max_length=300, description="Such as `cp1252`; by default detected.")
    dry_run: bool = Field(False, description="Answer as usual, but store nothing.")


class ImportedMeter(Answer):
    """What became of one row, which is counted as an editor shows it."""

    row: int
    id: str
    outcome: Outcome
    model: str | None
    model_outcome: Outcome | None


class ImportedMeters(Answer):
    """What became of a table of meters."""

    table: ClassVar = "meters"

    created: int
    updated: int
    unchanged: int
    dry_run: bool
    meters: list[ImportedMeter]
    warnings: list[CodedWarning]


class ExportQuery(SpanQuery):
    """Whose readings, and on what grid. A time without an offset is in each meter's own zone."""

    meter: list[Id] | None = Field(None, max_length=1000, description="Repeat it for each; by default all.")
    site: Id | None = Field(None, description="Only this site's meters.")
    resolution: Resolution | None = Field(None, description="Without it, the readings as they were sent.")
    format: Literal["csv"] = "csv"
