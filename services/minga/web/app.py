"""The pages put together."""

from functools import partial

from fastapi import FastAPI, Response
from fastapi.exception_handlers import http_exception_handler
from starlette.middleware.gzip import GZipMiddleware
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

from minga.service import Service
from minga.web.areas import (
    account,
    alerts,
    batches,
    connect,
    devices,
    fleet,
    imports,
    machine,
    machine_maintenance,
    maintenance,
    members,
    production,
    settings,
    settings_machines,
    settings_recipients,
    settings_trade,
    settings_users,
    setup,
)
from minga.web.page import YEAR_S
from minga.web.routing import not_found
from minga.web.site import STATIC, Site

ROUTERS = (
    fleet.router,
    machine.router,
    alerts.router,
    maintenance.router,
    machine_maintenance.router,
    account.router,
    setup.router,
    settings.router,
    settings_machines.router,
    settings_users.router,
    settings_recipients.router,
    connect.router,
    devices.router,
    production.router,
    batches.router,
    members.router,
    imports.router,
    settings_trade.router,
)


class _VersionedFiles(StaticFiles):
    """Pages ask for these with a digest of their contents, so a browser may keep them."""

    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers["Cache-Control"] = f"public, max-age={YEAR_S}"
        return response


def add_pages(app: FastAPI, service: Service, broker_url: str | None = None) -> FastAPI:
    """Add the pages to the application.

    `broker_url` is where agents connect. A host of 0.0.0.0 stands for the one that served the page.
    """
    app.state.site = Site(service, broker_url)
    for router in ROUTERS:
        app.router.routes += router.routes
    app.mount("/static", _VersionedFiles(directory=STATIC))
    for status in (404, 405):  # a phone that reopens a tab asks with GET for where a form was sent
        usual = app.exception_handlers.get(status, http_exception_handler)
        app.add_exception_handler(status, partial(not_found, usual))
    app.add_middleware(GZipMiddleware, compresslevel=6)
    setup.announce(service)
    return app
