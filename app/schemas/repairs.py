"""Undoing an import, and rescaling a span."""

from typing import ClassVar

from pydantic import ConfigDict, Field

from app.schemas.common import Answer, CodedWarning, Id, Page, PageQuery, Request, Time, When


class ImportsQuery(PageQuery):
    """Which imports."""

    meter: Id | None = Field(None, description="Only those that wrote to this meter.")
    limit: int = Field(100, ge=1, le=1000)


class Import(Answer):
    """A file that was imported, or a span that was rescaled."""

    id: str
    name: str | None
    meters: list[str]
    written: int = Field(description="The readings that it stored, new or in place of others.")
    replaced: int
    created_at: Time
    undone_at: Time | None


class Imports(Page):
    """Imports, newest first."""

    table: ClassVar = "imports"

    imports: list[Import]


class Undone(Answer):
    """What became of an import's readings. Their values are among the corrections."""

    withdrawn: int = Field(description="Readings that were taken out, and had replaced none.")
    restored: int = Field(description="Readings that have their earlier value again.")
    kept: int = Field(description="Readings that had been changed since, and stay as they are.")
    warnings: list[CodedWarning]


class RescaleIn(Request):
    """A span whose readings are off by a factor."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"start": "2025-02-03", "end": "2025-02-17", "factor": 2}]}
    )

    start: When
    end: When = Field(description="Exclusive.")
    factor: float = Field(ge=-1e9, le=1e9, description="What to multiply by; negative for a reversed sensor.")


class Rescaled(Answer):
    """What a rescaling did. The old values are among the corrections."""

    updated: int
    import_id: str = Field(description="`POST /v1/imports/{id}/undo` takes it back.")
    warnings: list[CodedWarning]


class ReinterpretQuery(Request):
    """What a change of unit or zone means for what is stored."""

    reinterpret: bool | None = Field(
        None,
        description="`true`: the old unit or zone was a mistake, so the numbers and the clock times stay and "
        "take the new one. `false`: it was right, so the amounts and the instants stay.",
    )
