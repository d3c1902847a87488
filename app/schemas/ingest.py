"""Sending readings."""

from typing import Any, Literal

from pydantic import Field

from app.formats.options import ReadOptions
from app.schemas.common import Answer, CodedWarning


class IngestQuery(ReadOptions):
    """How to read a body, and what to do with it."""

    on_error: Literal["fail", "skip"] = Field("fail", description="`skip` stores the good rows.")
    dry_run: bool = Field(False, description="Answer as usual, but store nothing.")


class Ingested(Answer):
    """What became of a body's readings."""

    inserted: int
    updated: int
    unchanged: int
    missing: int
    rejected: int
    read_as: dict[str, Any]
    warnings: list[CodedWarning]
