"""What every route does alike: access, strict parameters, JSON bodies and CSV answers."""

from collections.abc import Callable, Coroutine
from functools import cached_property
from typing import Any
from urllib.parse import urlencode

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.dependencies.utils import get_flat_params
from fastapi.routing import APIRoute

from app.analytics.notices import InputError
from app.api import access, bodies, tables
from app.api.access import Endpoint
from app.services.keys import Scope

Handler = Callable[[Request], Coroutine[Any, Any, Response]]


class Route(APIRoute):
    """A route that checks the key before it reads the body."""

    @property
    def key_scope(self) -> Scope | None:
        """The scope that it needs."""
        return access.scope_of(self.endpoint, self.methods)

    @property
    def table(self) -> str | None:
        """The field of its answer that is served as CSV."""
        return getattr(self.response_model, "table", None)

    @cached_property
    def _parameters(self) -> dict[str, bool]:
        """Its query parameters, and whether each may be repeated."""
        fields = [
            field for field in get_flat_params(self.dependant) if field not in self.dependant.path_params
        ]
        found = {field.alias: "list" in str(field.field_info.annotation) for field in fields}
        return found | ({"format": False} if self.table else {})

    def _check_parameters(self, request: Request) -> None:
        query = request.query_params
        for name in query:
            if name not in self._parameters:
                known = ", ".join(self._parameters) or "none"
                raise InputError(
                    "unknown_parameter", f"Unknown parameter {name[:60]!r}; this route takes {known}."
                )
            if len(query.getlist(name)) > 1 and not self._parameters[name]:
                raise InputError("invalid_request", f"{name} is given more than once.")
        if b"%00" in request.scope["query_string"] or "\0" in request.scope["path"]:
            raise InputError("invalid_request", "A URL must not hold the character U+0000.")

    def _prepare(self, request: Request, scope: Scope) -> tuple[Request, bytes | None]:
        """All that needs the database before the endpoint, so that it costs one change of thread."""
        access.admit(request, scope)
        self._check_parameters(request)
        if "format" in request.query_params:
            rest = [item for item in request.query_params.multi_items() if item[0] != "format"]
            request = Request({**request.scope, "query_string": urlencode(rest).encode()}, request.receive)
        recall = getattr(self.endpoint, "shortcut", None)
        return request, recall(request) if recall else None

    def get_route_handler(self) -> Handler:
        """FastAPI's handler, between the checks and the choice of format."""
        inner, scope = super().get_route_handler(), self.key_scope
        if scope is None:
            return inner

        async def handle(sent: Request) -> Response:
            request, known = await run_in_threadpool(self._prepare, sent, scope)
            table = self.table if self.table and tables.wants_csv(sent) else None
            if known:
                response = Response(known, media_type="application/json")
            else:
                response = await inner(await bodies.as_json(request) if self.body_field else request)
            if table:
                return await run_in_threadpool(tables.as_csv, request, response, self.response_model, table)
            return response

        return handle


def shortcut(recall: Callable[[Request], bytes | None]) -> Callable[[Endpoint], Endpoint]:
    """Let a route answer with JSON that it has given for the same URL before, sparing all parsing."""

    def mark(endpoint: Endpoint) -> Endpoint:
        vars(endpoint)["shortcut"] = recall
        return endpoint

    return mark


def new_router(tag: str, prefix: str = "") -> APIRouter:
    """A router whose routes do all that."""
    return APIRouter(prefix=prefix, tags=[tag], route_class=Route)
