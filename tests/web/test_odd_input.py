"""No value in any field of any form or query breaks a page, then or later.

Each field gets a few of the odd values. With FUZZ_EXAMPLES=100 it gets them all.
"""

import os
import random
from collections import Counter
from urllib.parse import quote

import pytest

from minga.notifications import delivery
from minga.web.forms import Form
from tests.site import START_MS
from tests.web.world import PAGES, ROUTES

EACH = int(os.environ.get("FUZZ_EXAMPLES", 1))
ODD = [
    *("", " ", "\0", "a\0b", "\r\n", "\u202e😀", "{x}", "%", "%s", "../..", "//x", "'\";--", "x" * 3000),
    *("0", "-1", "0.0000001", "1e308", "1e-320", "nan", "inf", "²", "٣", "9" * 13, "9" * 20, "9" * 5000),
    *("0001-01-01", "1971-01-01", "2199-12-31", "9999-12-31T23:59", "2199-12-31T23:59-23:59", "31/02/2026"),
    *("24:00", "23:59", "1-2", "0-0", "9999999999998-9999999999999", "=", "a=b"),
]
# What lets a form get as far as its last field.
USUAL = {
    **dict.fromkeys(("name", "note", "reason", "why", "by", "to", "product", "place", "community"), "Rosa"),
    **dict.fromkeys(("day", "first", "last", "harvested", "fitted", "on"), "2026-05-27"),
    **dict.fromkeys(("minutes", "hours", "used_hours", "cost", "rpm", "amount.pods", "rate.m1"), "12"),
    **dict.fromkeys(("member", "revision", "season_month", "altitude_m"), "1"),
    **{
        "start": "2026-05-28T09:00",
        "end": "2026-05-28T10:00",
        "from": "08:00",
        "span": f"{START_MS}-{START_MS + 900_000}",
    },
    **{"machine": "m1", "model": "maize-grader", "task": "clean", "outcome": "failed", "kind": "members"},
    **{"username": "ana", "password": "miel de abeja", "role": "operator", "language": "es", "unit": "kg"},
    **{
        "timezone": "America/Lima",
        "currency": "PEN",
        "quintal_kg": "46",
        "arroba_kg": "11.5",
        "per.m1": "kg",
    },
    **{"url": "json://recipient.test", "severity": "warning"},
}
USUAL_AT = {
    "/production/downtime": {"reason": "jam"},
    "/alerts/{alert_id}/snooze": {"until": "2026-05-30T07:00", "end": ""},
    "/batches/{coop}/{number}/correct": {"revision": "1", "until": "09:00"},
    "/start/{coop}/{machine}/by-hand": {"until": "09:00"},
    "/settings/machines/{coop}/{machine}/devices": {"format": "tasmota"},
    "/machines/{coop}/{machine}/export": {"start": "0", "end": "", "format": "csv"},
    "/production/export": {"format": "csv"},
}
LISTS = ("span", "task", "machines")  # read without Form.raw
ENDS_SOMETHING = ("remove", "void", "revoke", "withdraw", "sign-out", "resolve", "false-alarm")


@pytest.fixture
def asked_for(monkeypatch):
    """The names of the fields that routes read."""
    names, raw = {}, Form.raw
    monkeypatch.setattr(Form, "raw", lambda form, name, *rest: raw(form, names.setdefault(name, name), *rest))
    # In place of the Apprise process, so that no address is ever looked up or sent to.
    monkeypatch.setattr(
        delivery, "_run", lambda _request: delivery.DeliveryResult(service="JSON", longest=500)
    )
    return names


@pytest.mark.timeout(180 * EACH)
@pytest.mark.long
def test_no_odd_value_breaks_a_page(pages, examples, asked_for):
    admin, chance, answers, broken = pages.visitor(owner=True), random.Random(1), Counter(), []

    def ask(route, in_path, fields):
        address, fields = route.address(examples | in_path), USUAL | USUAL_AT.get(route.path, {}) | fields
        try:
            if route.method == "GET":
                answer = admin.get(address, params=fields, follow_redirects=False)
            else:
                answer = admin.submit(address, follow=False, **fields)
            answers[answer.status_code] += 1
        except Exception as error:  # noqa: BLE001 (all are reported together)
            broken.append(f"{route} {in_path or dict(fields.items() - USUAL.items())!r:.150}: {error!r:.150}")

    for route in sorted(
        ROUTES, key=lambda route: (route.path.endswith(ENDS_SOMETHING), "sign-out" in route.path)
    ):
        if route.path == "/sign-out":
            for page in PAGES:
                ask(page, {}, {})
        asked_for.clear()
        ask(route, {}, {})
        lists = LISTS if route.path.endswith(("claim", "record", "recipients")) else ()
        for name in sorted({*asked_for, *lists} - {"_csrf", "_coop"}):
            for value in chance.sample(ODD, min(EACH, len(ODD))):
                ask(route, {}, {name: value})
        for name in (name for name in examples if f"{{{name}}}" in route.path and name != "coop"):
            for value in chance.sample(ODD, min(EACH, len(ODD))):
                ask(route, {name: quote(value, safe="")}, {})
    print(dict(answers))
    assert broken == [], "\n".join(broken)
    assert max(answers) < 500 and answers[200] and answers[303] and answers[422]
