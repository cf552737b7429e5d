"""All of a cooperative's machines, worst first."""

from fastapi import Response

from minga.fleet.machines import list_machines
from minga.web.access import Member
from minga.web.health import healths_of
from minga.web.routing import page_router
from minga.web.signals import headline

router = page_router()


@router.get("/")
def fleet(page: Member) -> Response:
    if not page.may("operator"):
        return page.redirect(page.home)
    reader = page.translator
    with page.read() as connection:
        machines = list_machines(connection, page.coop)
        healths = healths_of(connection, machines, page.now_ms, page.language)
    healths.sort(key=lambda health: health.rank)
    return page.render(
        "fleet/fleet.html",
        machines=[(health, headline(health, reader)) for health in healths],
        troubled=sum(health.verdict.tone in ("critical", "warning") for health in healths),
        running=sum(health.running for health in healths),
    )
