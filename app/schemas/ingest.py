"""Sending readings."""

from typing import Any, Literal

from pydantic import Field

from app.formats.options import ReadOptions
from app.schemas.common import Answer, CodedWarning, Time
from app.schemas.readings import Quality


class IngestQuery(ReadOptions):
    """How to read a body, and what to do with it."""

    on_error: Literal["fail", "skip"] = Field("fail", description="`skip` stores the good rows.")
    dry_run: bool = Field(False, description="Answer as usual, with a preview, but store nothing.")


class RejectedRow(Answer):
    """A row that could not be read, counted from 1; in JSON, a reading's place in its list."""

    row: int
    code: str
    detail: str


class PreviewReading(Answer):
    """A reading as it would be stored."""

    timestamp: Time
    value: float | str | None
    quality: Quality


class MeterPreview(Answer):
    """What a body holds for one meter, in the meter's unit and stamped at the starts."""

    meter: str
    count: int = Field(description="Readings that have a value.")
    first: Time | None
    last: Time | None
    sum: float | None = Field(description="The plain sum of the values.")
    readings: list[PreviewReading] = Field(description="The first ten.")


class Ingested(Answer):
    """What became of a body's readings."""

    inserted: int
    updated: int = Field(description="Corrections. The values that they replaced are kept.")
    unchanged: int
    missing: int = Field(description="Readings without a value. They never replace one that has.")
    rejected: int
    rejections: list[RejectedRow] = Field(description="The first 100.")
    read_as: dict[str, Any] = Field(description="What was detected, named like the parameters that set it.")
    preview: list[MeterPreview] | None = Field(description="With `dry_run`, for the first 100 meters.")
    warnings: list[CodedWarning]
    import_id: str | None = Field(None, description="For a file: `POST /v1/imports/{id}/undo` takes it back.")
