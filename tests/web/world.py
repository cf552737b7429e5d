"""Two cooperatives, the first with something on every page, and the address of every page route.

A new area needs two things here: its records in `fill`, and each new path parameter in the examples returned.
"""

from dataclasses import dataclass, replace

from minga.accounts.tokens import add_token, list_tokens
from minga.fleet.cooperatives import save_cooperative
from minga.fleet.machines import save_machine
from minga.ingest.devices.setup import DeviceRequest, connect_device
from minga.notifications.delivery import Destination, SecretUrl
from minga.notifications.recipients import Preferences, add_recipient
from minga.web.access import Access
from minga.web.app import ROUTERS
from tests.maintenance.examples import maintenance_examples
from tests.production.examples import production_examples

# In every name of the first cooperative. It must stay text, wrap on a phone, and never reach the second.
MARK = "<i>Tinta</i>_Canchis_Sicuani_Combapata_Checacupe"
DOSES_G = [250, 262, 247, 255, 270, 244, 251, 259, 238, 268]


@dataclass(frozen=True)
class Route:
    method: str
    path: str
    least: str | None  # the role, "user" or "public" that it declares

    def address(self, examples):
        return self.path.format(**examples)

    def __str__(self):
        return f"{self.method} {self.path}"


def _least(dependant):
    if isinstance(dependant.call, Access):
        return dependant.call.least
    return next(filter(None, map(_least, dependant.dependencies)), None)


ROUTES = [
    Route(method, route.path, _least(route.dependant))
    for router in ROUTERS
    for route in router.routes
    for method in sorted(route.methods)
]
PAGES = [route for route in ROUTES if route.method == "GET" and route.least != "public"]


def fill(pages):
    """Returns an example of each path parameter, all from the first cooperative."""
    site = pages.site
    sheller = site.add("pea-sheller")
    sheller.send(300, current_a=4.6, voltage_v=115, rpm=79.5)
    sheller.send(30, current_a=20, voltage_v=110, rpm=0)
    sheller.send(600, current_a=4.6, voltage_v=115, rpm=79.5)
    sheller.send(every=20, current_a=4.6, rpm=79.5, dose_g=DOSES_G)
    sheller.send(30, current_a=20, voltage_v=110, rpm=0)
    site.now_ms = sheller.next_ms
    sheller.publish(MARK.encode())
    site.add("honey-extractor")
    pages.user("rosa", "operator")
    with site.database.write() as connection:
        save_cooperative(connection, replace(site.coop, name=MARK, language="es"))
        save_machine(connection, replace(sheller.installed, name=MARK))
        add_token(connection, site.coop, "operator", MARK, site.now_ms)
        plug = connect_device(
            connection, sheller.installed, DeviceRequest("tasmota", f"tele/{MARK}/#"), vetted=True
        )
        token = list_tokens(connection, site.coop)[0]
        nowhere = Destination(SecretUrl("nowhere"), False, "Telegram", 160)  # no message can leave for it
        recipient = add_recipient(connection, site.coop, Preferences(MARK, "es"), nowhere, site.now_ms)
    return {
        **maintenance_examples(site, sheller, MARK),
        **production_examples(site, sheller, MARK),
        "coop": site.coop.slug,
        "machine": sheller.installed.slug,
        "username": "rosa",
        "device_id": plug.id,
        "token_id": token.id,
        "alert_id": 2,
        "recipient_id": recipient.id,
        "secret": "no-such-link",
    }
