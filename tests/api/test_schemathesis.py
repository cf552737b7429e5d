"""Schemathesis, with all of its checks, against an API that has a record of every kind.

A long run, in every phase: FUZZ_EXAMPLES=100 pytest --long -s tests/api/test_schemathesis.py [--postgresql]
"""

import os
import re
from collections import Counter, defaultdict
from pathlib import Path

import pytest

from minga.accounts.tokens import Caller
from minga.maintenance.feeds import add_feed
from minga.notifications import delivery
from minga.server import create_app
from minga.service import Service
from tests.browser import serving
from tests.web.pages import Pages
from tests.web.world import fill

LONG = int(os.environ.get("FUZZ_EXAMPLES", 0))
TIMES = ["2026-05-28T09:00", "2026-05-28T14:10:00Z", "2026-05-28", "1779977000", "1970-01-01", "2199-12-31"]


def real_values(site):
    """They are mixed with generated ones, so that requests get past 404 and 422."""
    ids = fill(Pages(site))
    with site.database.write() as connection:
        feed = add_feed(connection, Caller(site.coop, "admin", "Rosa"), "", "es", "", site.now_ms)
    in_path = [name for name in ids if name.endswith("_id") or name in ("number", "part")]
    return {
        **{f"path.{name}": [ids[name]] for name in in_path},
        **dict.fromkeys(("query.start", "query.end", "body.start", "body.end", "body.time"), TIMES),
        "path.code": [ids["lot_code"]],
        "path.secret": [Path(feed.url).stem],
        "query.signal": ["rpm", "current_a"],
        "query.machine": ["m1", "tinta/m2"],
        "query.member_id": [ids["member_id"]],
        "query.season": [2026, 1971, 2199],
        "body.member_id": [ids["member_id"]],
        "body.lot": [ids["lot_code"]],
        "body.day": ["2026-05-27"],
        "body.minutes": [15, 0.001],
        "body.tasks[*]": ["clean"],
        "body.hours": [100],
        "body.until": ["2026-05-30T07:00"],
        "body.reason": ["jam"],
        "body.topic": ["tele/mill/#"],
        "body.url": ["json://recipient.test"],
        "body.weights.quintal_kg": [46],
        "body.weights.arroba_kg": [11.5],
    }


def configuration(site):
    real = dict(enumerate(real_values(site).items()))
    mixed_in = {where: {"dictionary": f"d{n}", "probability": 0.8} for n, (where, _) in real.items()}
    return {
        "seed": int(os.environ.get("FUZZ_SEED", 1)),
        "headers": {"Authorization": f"Bearer {site.token()}"},
        "parameters": {"path.coop": "tinta", "path.machine": "m1"} | mixed_in,
        "dictionaries": {f"d{n}": {"values": values} for n, (_, values) in real.items()},
        "generation": {"mode": "all", "max-examples": LONG or 3, "database": "none", "no-shrink": True},
        "phases": {name: {"enabled": bool(LONG)} for name in ("examples", "coverage", "stateful")},
        # A description cannot state rules of meaning. `misdescribed` holds it to those of type and shape.
        "checks": {"positive_data_acceptance": {"expected-statuses": ["2xx", 401, 403, 404, 409, 422, 429]}},
        "analysis": {"constants": {"enabled": False}},
        "cache": {"enabled": False},
        "suppress-health-check": ["all"],
        "continue-on-failure": True,
        "max-redirects": 0,
        "request-timeout": 120,
    }


def misdescribed(case, response):
    fits = case.meta and case.meta.generation.mode.is_positive
    return (
        fits
        and response.status_code == 422
        and re.match(r"(body|query|path|header)[.:]", response.json()["detail"])
    )


@pytest.fixture
def url(site, monkeypatch):
    # In place of the Apprise process, so that no generated address is ever looked up or sent to.
    monkeypatch.setattr(
        delivery, "_run", lambda _request: delivery.DeliveryResult(service="JSON", longest=500)
    )
    monkeypatch.setenv("no_proxy", "*")
    with serving(create_app(Service(site.database, site.pipeline, site.clock))) as address:
        yield address


@pytest.mark.timeout(0 if LONG else 180)
@pytest.mark.long
def test_no_request_breaks_the_api_or_belies_its_description(site, url, tmp_path, monkeypatch):
    # It takes seconds to import, which every other test would pay.
    import schemathesis
    from schemathesis.engine import events, from_schema

    monkeypatch.chdir(tmp_path)
    config = schemathesis.Config.from_dict(configuration(site))
    findings, answers = {}, defaultdict(Counter)
    described = schemathesis.openapi.from_url(f"{url}/openapi.json", config=config, timeout=120)
    for event in from_schema(described).execute():
        assert not isinstance(event, events.FatalError), event.exception
        if isinstance(event, events.NonFatalError):
            findings[event.label, "error"] = event.info.format()
        elif isinstance(event, events.ScenarioFinished):
            for key, sent in event.recorder.interactions.items():
                case, response = event.recorder.cases[key].value, sent.response
                label = case.operation.label
                said = (
                    f"{sent.request.uri} {sent.request.body!r:.500} -> {response and response.content!r:.300}"
                )
                answers[label][response.status_code if response else 500] += 1
                if response and misdescribed(case, response):
                    findings[label, "misdescribed"] = said
                for check in event.recorder.checks.get(key, ()):
                    if check.failure_info:
                        findings[label, check.name] = f"{check.failure_info.failure.message:.500}\n{said}"
    print(len(answers), "operations:", dict(sum(answers.values(), Counter())))
    print("Never accepted:", [label for label, seen in answers.items() if min(seen) >= 300])
    assert not findings, "\n\n".join(f"{where}: {what}" for where, what in findings.items())
    assert sum(min(seen) < 300 for seen in answers.values()) > len(answers) / 2 > 30
