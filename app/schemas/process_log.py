"""A process's batch log."""

from typing import Annotated, Any, Literal

from pydantic import Field

from app.formats.batch_log import LogOptions
from app.schemas.common import Answer, CodedWarning, SpanQuery
from app.schemas.ingest import RejectedRow


class LogQuery(LogOptions):
    """How to read a batch log, and what to do with it."""

    on_error: Literal["fail", "skip"] = Field("fail", description="`skip` stores the good rows.")
    dry_run: bool = Field(False, description="Answer as usual, but store nothing.")


class Logged(Answer):
    """What became of a log's rows."""

    batches: int = Field(description="The ids among the good rows.")
    energy: float | None = Field(description="The sum over the good rows, if any gives one.")
    total_unit: str
    inserted: int
    unchanged: int
    replaced: int = Field(description="Stored rows that gave way to other rows of the same batch and time.")
    rejected: int
    rejections: list[RejectedRow] = Field(description="The first 100.")
    read_as: dict[str, Any] = Field(description="What was detected, named like the parameters that set it.")
    warnings: list[CodedWarning]


class LogDeleteQuery(SpanQuery):
    """Which rows: those of some batches, those that start in a span, or those that are both."""

    batch: list[Annotated[str, Field(max_length=200)]] | None = Field(
        None, max_length=1000, description="An id; repeat it for each."
    )


class LogDeleted(Answer):
    """How many rows were taken out of the log."""

    deleted: int
