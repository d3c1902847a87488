"""Versions: the trained artifacts of a model, project or process."""

from typing import Any, ClassVar

from pydantic import Field

from app.schemas.common import Answer, CodedWarning, Page, Request, Time


class Window(Answer):
    """The span that a version learnt from."""

    start: Time
    end: Time


class Version(Answer):
    """One immutable artifact."""

    version: int
    active: bool
    has_files: bool = Field(description="False once it is pruned to a record, which cannot serve.")
    created_at: Time
    recipe: dict[str, Any]
    window: Window
    metrics: dict[str, Any]
    warnings: list[CodedWarning]
    data_sha256: str
    libraries: dict[str, str]
    format_version: int


class Versions(Page):
    """Versions, oldest first."""

    table: ClassVar = "versions"

    versions: list[Version]


class PruneIn(Request):
    """How many versions to keep besides those in use."""

    keep: int = Field(10, ge=0, le=1_000_000)
    issued: bool = Field(
        False, description="Also delete the files of old versions that issued a forecast. The forecasts stay."
    )


class Pruned(Answer):
    """The versions that were deleted."""

    deleted: list[int]
    emptied: list[int] | None = Field(
        None,
        exclude_if=lambda numbers: numbers is None,
        description="With `issued`: the versions that lost their files, and stay as records.",
    )
