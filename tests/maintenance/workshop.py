"""A made-up press with round figures, and the API as a mechanic uses it."""

from tests.site import START_MS

HOUR_MS = 3_600_000
DAY_MS = 24 * HOUR_MS

PRESS = """
currency = "PEN"
hours_per_year = 250
max_gap = "1 h"
[motor]
power = "1 hp"
[process]
throughput = "100 kg/h"
[parts.blades]
name = "Blades"
spare = "K-20"
quantity = 3
cost = 10.10
life.hours = 100
[parts.seal]
name = "Seal"
life.age = "200 days"
[parts.screen]
name = "Screen"
cost = 70
life.mass = "40 t"
[tasks.wash]
name = "Wash"
daily = true
[tasks.oil]
name = "Oil"
every = { hours = 10, age = "30 days" }
[tasks.sharpen]
name = "Sharpen"
every.cycles = 500
[tasks.gauge]
name = "Gauge"
every.mass = "2 t"
"""


class Workshop:
    """The clock stands at 09:00 in Lima on 28 May 2026, and `run` moves it."""

    def __init__(self, site, text=PRESS, model=None):
        self.site, self.api = site, site.api("technician")
        self.rig = site.add(model) if model else site.add(text=text)
        self.url = f"/api/v1/machines/{self.rig.path}"
        site.now_ms = START_MS

    def run(self, hours, **signals):
        self.rig.next_ms = max(self.rig.next_ms, self.site.now_ms)
        self.rig.send(hours * 3600, every=600, power_w=400, **signals)
        self.rig.send(power_w=0)
        self.site.now_ms = self.rig.next_ms

    def post(self, path, key=None, expect=200, **body):
        response = self.api.post(
            f"{self.url}/{path}", json=body, headers={"Idempotency-Key": key} if key else {}
        )
        assert response.is_success if expect == 200 else response.status_code == expect, response.text
        return response.json()

    def get(self, path, **query):
        response = self.api.get(path if path.startswith("/") else f"{self.url}/{path}", params=query)
        assert response.status_code == 200, response.text
        return response.json()

    def item(self, item_id):
        plan = self.get("maintenance")
        return next(item for item in plan["tasks"] + plan["parts"] if item["id"] == item_id)

    def log(self, **query):
        return self.get("/api/v1/maintenance/work", **query)

    def void(self, record, **body):
        return self.api.post(f"/api/v1/maintenance/work/{record['id']}/void", json=body).json()

    def open_alerts(self, rule):
        return [a.subject or a.part for a in self.rig.status().alerts if (a.rule, a.state) == (rule, "open")]
