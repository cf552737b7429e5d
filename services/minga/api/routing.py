"""What happens around every route of the API: a JSON body is checked, and a refusal has one shape."""

import json
from collections.abc import Callable, Coroutine, Mapping
from dataclasses import dataclass
from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.dependencies.models import Dependant
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.routing import APIRoute
from starlette.routing import Match

from minga.errors import InputError, UnavailableError
from minga.http_limits import RETRY_LATER, body_within, outages_as_refusals

MAX_JSON_BYTES = 100_000
MAX_JSON_DEPTH = 16
MISTAKES_SHOWN = 5


@dataclass(frozen=True)
class ErrorBody:
    detail: str


def refusals(meanings: Mapping[int, str]) -> dict[int | str, dict[str, Any]]:
    """For a route's description."""
    return {status: {"model": ErrorBody, "description": meaning} for status, meaning in meanings.items()}


_OF_ANY_ROUTE = {
    401: "The token is missing or revoked.",
    403: "The token's role does not allow this.",
    404: "It does not exist in the token's cooperative.",
    422: "A value is wrong, or past a limit.",
    503: "Try again after `Retry-After` seconds.",
}
_OF_A_CHANGE = {
    409: "It conflicts with what is already recorded.",
    413: "The body is too large.",
    415: "The body is not marked as JSON.",
}


def api_router(tag: str, prefix: str = "") -> APIRouter:
    return APIRouter(prefix=f"/api/v1{prefix}", tags=[tag], route_class=ApiRoute)


class ApiRoute(APIRoute):
    def __init__(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        usual = _OF_ANY_ROUTE if "GET" in options["methods"] else _OF_ANY_ROUTE | _OF_A_CHANGE
        options["responses"] = refusals(usual) | (options.get("responses") or {})
        super().__init__(path, endpoint, **options)

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle, known = super().get_route_handler(), _query_names(self.dependant)

        async def guarded(request: Request) -> Response:
            # Routes with no parameters are let be, as calendar apps and devices add some of their own.
            if known and (unknown := request.query_params.keys() - known - {"language"}):
                detail = f"There is no parameter “{min(unknown)}” here, only: {', '.join(sorted(known))}."
                return JSONResponse({"detail": detail}, 422)
            try:
                with outages_as_refusals():
                    return await handle(await _with_json(request) if self.body_field else request)
            except InputError as error:
                headers = RETRY_LATER if isinstance(error, UnavailableError) else None
                return JSONResponse({"detail": str(error)}, error.http_status, headers)
            except RequestValidationError as error:
                mistakes = map(_in_words, error.errors()[:MISTAKES_SHOWN])
                return JSONResponse({"detail": "; ".join(mistakes)}, 422)

        return guarded


def _query_names(dependant: Dependant) -> set[str]:
    own = {parameter.alias for parameter in dependant.query_params}
    return own.union(*map(_query_names, dependant.dependencies))


async def wrong_method(request: Request, _error: Exception) -> Response:
    """Starlette's own answer names only the methods of the first route with that path."""
    allowed = ", ".join(
        method
        for method in ("GET", "POST", "PUT", "PATCH", "DELETE")
        if any(
            route.matches({**request.scope, "method": method})[0] == Match.FULL
            for route in request.app.routes
        )
    )
    return JSONResponse({"detail": f"This address takes {allowed}."}, 405, {"Allow": allowed})


def _in_words(mistake: Mapping[str, Any]) -> str:
    """What was sent is not quoted, as it may be a recipient's secret URL."""
    steps = (str(step) for step in mistake["loc"])
    where = ".".join(step if step.replace("-", "").replace("_", "").isalnum() else "?" for step in steps)
    return f"{where}: {mistake['msg'].removeprefix('Value error, ')}"


class _JsonRequest(Request):
    async def json(self) -> Any:
        if self.headers.get("Content-Type", "").partition(";")[0].strip().lower() != "application/json":
            raise HTTPException(415, "Send the body with `Content-Type: application/json`.")
        try:
            document = json.loads(await self.body(), parse_float=_number)
            _check_depth(document, MAX_JSON_DEPTH)
            json.dumps(document, ensure_ascii=False, allow_nan=False).encode()  # no NaN, no half a character
        except RecursionError:
            raise HTTPException(422, f"The body is nested more than {MAX_JSON_DEPTH} deep.") from None
        except ValueError as error:
            raise HTTPException(422, f"The body is not valid JSON: {error}") from None
        return document


async def _with_json(request: Request) -> Request:
    """FastAPI reads a body before it looks at the token, and would read one of any size."""
    checked = _JsonRequest(request.scope, body_within(request, MAX_JSON_BYTES))
    if await checked.body():
        await checked.json()
    return checked


def _number(text: str) -> int | float:
    """To JSON, 5.0 is a whole number."""
    value = float(text)
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _check_depth(value: object, levels_left: int) -> None:
    if isinstance(value, dict | list):
        if not levels_left:
            raise RecursionError
        for inner in value.values() if isinstance(value, dict) else value:
            _check_depth(inner, levels_left - 1)
