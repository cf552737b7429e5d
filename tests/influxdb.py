"""A real InfluxDB 1.x for tests, which wants a password, and ways to feed it and to look into it."""

import os
import secrets
from contextlib import contextmanager

import httpx

from minga.integrations.influx.feed import InfluxFeed
from minga.integrations.influx.target import Target
from tests.servers import Container, Program, free_port, installed, use_docker

IMAGE = "influxdb:1.8.10"
USER, PASSWORD = "minga", "contraseña de prueba"
_SETTINGS = {
    "INFLUXDB_REPORTING_DISABLED": "true",
    "INFLUXDB_REPORTING_ENABLED": "false",  # Debian's name for it
    "INFLUXDB_MONITOR_STORE_ENABLED": "false",
    "INFLUXDB_HTTP_AUTH_ENABLED": "true",
    "INFLUXDB_HTTP_LOG_ENABLED": "false",
    "INFLUXDB_LOGGING_LEVEL": "warn",
}


class InfluxDB:
    def __init__(self, server, http):
        self.server, self._http = server, http
        self.url = f"http://{server.host}:{server.port}"

    def bucket(self, name=None):
        """One that does not exist yet."""
        return Bucket(self, name or f"minga_{secrets.token_hex(4)}")

    def post(self, path, auth=(USER, PASSWORD), **options):
        return self._http.post(self.url + path, auth=auth, **options)


class Bucket:
    def __init__(self, influxdb, name):
        self.influxdb, self.name = influxdb, name
        self.url = f"{influxdb.url}/{name}"
        self.target = Target(influxdb.url, name, user=USER, password=PASSWORD)

    def ask(self, statement):
        """Each row as a dictionary, with its tags."""
        answer = self.influxdb.post("/query", data={"db": self.name, "q": statement, "epoch": "ms"}).json()
        result = answer.get("results", [answer])[0]
        assert "error" not in result, (statement, result)
        return [
            dict(zip(series["columns"], row, strict=True)) | series.get("tags", {})
            for series in result.get("series", [])
            for row in series["values"]
        ]

    def valid(self, measurement, condition="true"):
        return self.ask(f"SELECT * FROM minga_{measurement} WHERE valid = 1 AND {condition}")

    def feed(self, site, **options):
        return InfluxFeed(site.database, self.target, site.clock, **options)

    def fill(self, site, **options):
        """Run a new feed until it has nothing more to send."""
        feed = self.feed(site, **options)
        catch_up(feed)
        feed.stop()


def catch_up(feed):
    while feed.tick():
        pass


@contextmanager
def running_influxdb(folder):
    with httpx.Client(trust_env=False, timeout=60) as http:

        def ready(server):
            try:
                return http.get(f"http://{server.host}:{server.port}/ping").status_code == 204
            except httpx.TransportError:
                return False

        if use_docker("influxd", "influxdb"):
            server = Container(IMAGE, 8086, ready, _SETTINGS)
        else:
            port = free_port()
            own = {
                "INFLUXDB_BIND_ADDRESS": "127.0.0.1:0",
                "INFLUXDB_HTTP_BIND_ADDRESS": f"127.0.0.1:{port}",
                "INFLUXDB_META_DIR": str(folder / "meta"),
                "INFLUXDB_DATA_DIR": str(folder / "data"),
                "INFLUXDB_DATA_WAL_DIR": str(folder / "wal"),
            }
            command = [installed("influxd"), "run", "-config", os.devnull]
            server = Program(command, port, folder / "influxdb.log", ready, env=_SETTINGS | own)
        with server:
            influxdb = InfluxDB(server, http)
            first_user = f"CREATE USER {USER} WITH PASSWORD '{PASSWORD}' WITH ALL PRIVILEGES"
            influxdb.post("/query", auth=None, data={"q": first_user}).raise_for_status()
            yield influxdb
