"""The API put together, with its offline documentation and its health check."""

from importlib.metadata import version

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from minga.api import (
    alerts,
    devices,
    health,
    imports,
    machines,
    maintenance,
    notifications,
    production,
    production_members,
    production_reports,
    telemetry,
)
from minga.api.routing import wrong_method
from minga.http_limits import Turns
from minga.service import Service

ROUTERS = (
    machines.router,
    telemetry.router,
    imports.router,
    devices.router,
    alerts.router,
    maintenance.router,
    notifications.router,
    production.router,
    production_members.router,
    production_reports.router,
)


def create_api(service: Service) -> FastAPI:
    app = FastAPIOffline(title="Minga", version=version("minga"), redoc_url=None)
    app.state.service = service
    app.state.turns = Turns()
    app.add_exception_handler(405, wrong_method)
    # `include_router` would build each route again, at the first request: half a second, and megabytes.
    for router in (health.router, *ROUTERS):
        app.router.routes += router.routes
    return app
