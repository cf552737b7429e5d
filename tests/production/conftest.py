import pytest

from tests.browser import chromium, phone  # noqa: F401
from tests.web.pages import Pages


@pytest.fixture
def pages(site):
    return Pages(site)


@pytest.fixture
def api(site):
    return Api(site.api())


class Api:
    """Calls that must succeed, by their path after /api/v1."""

    def __init__(self, client):
        self.client = client

    def __call__(self, method, path, expect=200, **options):
        response = self.client.request(method, f"/api/v1{path}", **options)
        assert response.is_success if expect == 200 else response.status_code == expect, response.text
        return response.json() if "json" in response.headers.get("content-type", "") else response.content

    def get(self, path, **query):
        return self("GET", path, params=query)

    def post(self, path, expect=200, **body):
        return self("POST", path, expect, json=body)

    def member(self, name, **details):
        return self.post("/members", name=name, **details)["id"]

    def book(self, rig, expect=200, **body):
        return self.post(f"/machines/{rig.path}/batches", expect, **body)

    def claim(self, rig, detected, expect=200, **body):
        span = {"start": detected["start"], "end": detected["end"]}
        return self.post(f"/machines/{rig.path}/batches/claim", expect, **span, **body)

    def fee(self, rig, rate, per, **more):
        self("PUT", f"/machines/{rig.path}/fee", json={"rate": rate, "per": per, **more})

    def load(self, kind, content, expect=200, **query):
        content = content.encode() if isinstance(content, str) else content
        return self("POST", f"/imports/{kind}", expect, content=content, params=query)
