"""Addresses, secrets, and answers that the InfluxDB of the other tests does not give."""

import httpx
import pytest

from minga.errors import InputError
from minga.integrations.influx.client import Client, InfluxUnavailableError
from minga.integrations.influx.feed import InfluxFeed
from minga.integrations.influx.target import Target, parse_target
from tests.influx.examples import answering
from tests.servers import Program, find_program, free_port
from tests.service import eventually

LINES = [f"m v={n}.0 {n}" for n in range(100)]


@pytest.mark.parametrize(
    ("written", "url", "bucket"),
    [
        ("http://localhost:8086/minga", "http://localhost:8086", "minga"),
        (" https://[::1]/behind/proxy/mis%20datos/ ", "https://[::1]/behind/proxy", "mis datos"),
    ],
)
def test_an_address_ends_with_its_bucket(written, url, bucket):
    target = parse_target(written, {"MINGA_INFLUX_TOKEN": "s3cret\n", "MINGA_INFLUX_ORG": "tinta"})
    assert target == Target(url, bucket, "tinta", token="s3cret")
    assert "s3cret" not in f"{target} {target!r}"


@pytest.mark.parametrize(
    ("written", "environment", "cause"),
    [
        ("http://localhost:8086", {}, "BUCKET"),
        ("localhost:8086/minga", {}, "BUCKET"),
        ("http://localhost:port/minga", {}, "BUCKET"),
        ("http://me:s3cret@localhost/minga", {}, "takes no user"),
        ("http://localhost/minga?p=s3cret", {}, "takes no user"),
        ("http://localhost/minga", {"MINGA_INFLUX_PASSWORD": "s3cret"}, "both MINGA_INFLUX_USER"),
        ("http://localhost/minga", {"MINGA_INFLUX_TOKEN": "s3cret\nmore"}, "no token has"),
    ],
)
def test_a_mistake_is_named_and_no_secret_is_quoted(written, environment, cause):
    with pytest.raises(InputError, match=cause) as raised:
        parse_target(written, environment)
    assert "s3cret" not in str(raised.value)


def test_pruning_cannot_be_turned_on_without_influxdb(site):
    with pytest.raises(InputError, match="--keep-days needs --influx"):
        site.printed("serve", "--keep-days", 7)


@pytest.mark.parametrize(
    ("status", "said"),
    [
        (
            500,
            {"code": "internal error", "message": "partial write: points beyond retention policy dropped=1"},
        ),
        (422, {"message": "partial write: dropped 1 points outside retention policy of duration 720h0m0s"}),
        (400, {"error": "partial write of line protocol occurred", "data": []}),
        (400, {"error": "parsing for line protocol failed", "data": {"line_number": 38}}),
        (422, {"error": "line protocol parse failed: Update to schema would exceed number of columns"}),
        (413, "Request Entity Too Large"),
    ],
)
def test_a_refusal_is_known_by_its_words_and_narrowed_to_its_line(status, said):
    stored, asked = set(), set()

    def answer(request, body):
        asked.add((request.path, request.headers["Authorization"]))
        if LINES[37] in body.split("\n"):
            return status, said
        stored.update(body.split("\n"))
        return 204, ""

    with answering(answer) as url:
        refusals = Client(Target(url, "minga", "tinta", token="s3cret")).write(LINES)
    assert [refusal.line for refusal in refusals] == [LINES[37]]
    assert stored == set(LINES) - {LINES[37]}
    assert asked == {("/api/v2/write?org=tinta&bucket=minga&precision=ms", "Token s3cret")}


@pytest.mark.parametrize(
    ("status", "said"),
    [
        (401, {"message": "the token s3cret is not known"}),
        (404, {"message": 'bucket "minga" not found'}),
        (400, "<h1>The plain HTTP request was sent to HTTPS port</h1>"),
        (500, {"error": "engine: cache maximum memory size exceeded"}),
        (429, ""),
        (302, "Sign in"),
        (200, "<h1>Welcome to this network</h1>"),
    ],
)
def test_any_other_answer_means_waiting(status, said):
    with (
        answering(lambda *_: (status, said)) as url,
        pytest.raises(InfluxUnavailableError, match=str(status)) as raised,
    ):
        Client(Target(url, "minga", token="s3cret")).write(LINES)
    assert "s3cret" not in str(raised.value)


def test_a_server_without_the_new_write_route_is_given_the_old_one(bucket):
    bucket.ask(f"CREATE DATABASE {bucket.name}")

    def with_the_password(request, body):
        answer = bucket.influxdb.post(request.path, content=body)
        return answer.status_code, answer.text

    with answering(with_the_password) as url:
        assert Client(Target(url, bucket.name)).write(LINES) == []
    assert bucket.ask("SELECT count(v) FROM m")[0]["count"] == 100


def test_victoriametrics_takes_the_new_write_route(site, grader, tmp_path):
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    options = (
        f"-httpListenAddr=127.0.0.1:{port}",
        f"-storageDataPath={tmp_path / 'vm'}",
        "-retentionPeriod=100y",
    )
    grader.send(rpm=[990, 994.5])
    with Program([find_program("victoria-metrics"), *options], port, tmp_path / "vm.log"):
        InfluxFeed(site.database, Target(url, "minga"), site.clock).tick()
        with httpx.Client(base_url=url, trust_env=False) as http:

            def exported():
                http.get("/internal/force_flush")
                return http.get("/api/v1/export", params={"match[]": "minga_readings_rpm"}).content

            eventually(exported)
            found = http.get("/api/v1/export", params={"match[]": "minga_readings_rpm"}).json()
    assert found["values"] == [990, 994.5]
    assert found["timestamps"] == [grader.next_ms - 2000, grader.next_ms - 1000]
