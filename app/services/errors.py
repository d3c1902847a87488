"""Refusals that are not about the input's form, and the status that each kind of refusal is answered with."""

from collections.abc import Sequence
from typing import Any

from app.analytics.notices import InputError
from app.schemas.common import ID_PATTERN
from app.storage.errors import StorageError

REFUSALS = (InputError, StorageError)
"""Every error that is the user's or the operator's to mend. Any other is a fault in enbase."""

_TOO_LARGE = ("body_too_large", "too_many_rows")


class MalformedError(InputError):
    """The body cannot be read at all."""

    status = 400


class UnauthorizedError(InputError):
    """No valid key."""

    status = 401


class ForbiddenError(InputError):
    """Not for this key or this origin."""

    status = 403


class NotFoundError(InputError):
    """The thing that the path names does not exist."""

    status = 404


class ConflictError(InputError):
    """The request is sound, but not with things as they are."""

    status = 409


class BusyError(InputError):
    """Too much is waiting already."""

    status = 429


def status_of(error: InputError | StorageError) -> int:
    """The HTTP status of a refusal."""
    return 413 if error.code in _TOO_LARGE else getattr(error, "status", 422)


def _fault(error: Any) -> dict[str, str]:
    place = [str(part)[:60] for part in error["loc"]]
    field = ".".join(place[1:] if len(place) > 1 and place[0] in ("body", "query", "path") else place)
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return {"field": field, "code": cause.code, "detail": cause.detail}
    if error["type"] == "extra_forbidden":
        return {
            "field": field,
            "code": "unknown_field",
            "detail": "There is no such field; /docs lists them.",
        }
    if error.get("ctx", {}).get("pattern") == ID_PATTERN:
        detail = "An id is 1 to 128 letters, digits, '.', '_', '-' or ':', starting with a letter or digit."
        return {"field": field, "code": "invalid_id", "detail": detail}
    return {"field": field, "code": "invalid_request", "detail": f"{error['msg']}."}


def invalid(errors: Sequence[Any]) -> InputError:
    """Pydantic's findings as one refusal that names each field."""
    faults = [_fault(error) for error in errors[:20]]
    details = [
        fault["detail"]
        if not fault["field"] or (fault["field"] == "body" and fault["code"] != "invalid_request")
        else f"{fault['field']}: {fault['detail']}"
        for fault in faults[:5]
    ]
    return InputError(faults[0]["code"], " ".join(details), errors=faults)
