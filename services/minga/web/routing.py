"""What happens around every page: security headers, and a refusal shown as a page."""

from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any
from urllib.parse import urlencode

from fastapi import APIRouter, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from starlette.concurrency import run_in_threadpool

from minga.accounts.users import any_user
from minga.errors import InputError, NotFoundError, UnavailableError
from minga.http_limits import RETRY_LATER, outages_as_refusals
from minga.i18n import N_
from minga.web.access import open_page
from minga.web.page import Page, SignInNeededError

HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_NO_PAGE = N_("This page does not exist.")


def page_router(prefix: str = "") -> APIRouter:
    return APIRouter(prefix=prefix, route_class=PageRoute, include_in_schema=False)


class PageRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def guarded(request: Request) -> Response:
            try:
                with outages_as_refusals():
                    try:
                        response = await handle(request)
                    except SignInNeededError:
                        response = await run_in_threadpool(_to_the_entrance, request.state.page)
            except InputError as error:
                response = _refusal(request, error)
            except (RequestValidationError, OverflowError):  # a path with no id in it, or too long a one
                response = _refusal(request, NotFoundError(_NO_PAGE))
            response.headers.update(HEADERS)
            return response

        return guarded


async def not_found(for_a_program: Callable[..., Any], request: Request, error: Exception) -> Response:
    """A page for a browser, and the API's own answer for a program."""
    if request.url.path.startswith("/api/") or "text/html" not in request.headers.get("Accept", ""):
        answer: Response = await for_a_program(request, error)
        return answer
    with suppress(UnavailableError), outages_as_refusals():
        request.state.page = await run_in_threadpool(open_page, request)
    response = _refusal(request, NotFoundError(_NO_PAGE))
    response.headers.update(HEADERS)
    return response


def _refusal(request: Request, error: InputError) -> Response:
    """Without the database, the visitor is not known."""
    page: Page = getattr(request.state, "page", None) or Page(request.app.state.site, request, None, 0)
    page.form.errors.clear()
    status = error.http_status
    response = page.render("refusal.html", status, code=status, reason=error.text(page.language))
    if isinstance(error, UnavailableError):
        response.headers.update(RETRY_LATER)
    return response


def _to_the_entrance(page: Page) -> Response:
    if page.visitor:
        return page.redirect("/setup/cooperative")
    with page.read() as connection:
        if not any_user(connection):
            return page.redirect("/setup")
    url = page.request.url
    next_path = url.path + (f"?{url.query}" if url.query else "")
    comes_back = page.request.method == "GET" and next_path != "/"
    return page.redirect(f"/sign-in?{urlencode({'next': next_path})}" if comes_back else "/sign-in")
