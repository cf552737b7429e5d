"""How the service is doing. These are the only routes that an ingest worker serves."""

from dataclasses import asdict

from fastapi import APIRouter, Response
from fastapi.responses import JSONResponse, PlainTextResponse

from minga.api.access import TheService
from minga.metrics import exposition, health_of

router = APIRouter(tags=["service"])


@router.get("/healthz", responses={503: {"description": "Telemetry is not being accepted, or not analysed."}})
def healthz(service: TheService) -> JSONResponse:
    """200 while telemetry is being accepted and analysed; otherwise 503, with the reasons. Needs no token."""
    health = health_of(service)
    return JSONResponse({"ok": health.ok} | asdict(health), 200 if health.ok else 503)


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(service: TheService) -> Response:
    """The same figures, for Prometheus. Needs no token."""
    return Response(exposition(health_of(service)), media_type="text/plain; version=0.0.4; charset=utf-8")
