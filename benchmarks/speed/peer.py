"""What a cooperative would otherwise install: Node-RED writing to InfluxDB. It only stores."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import httpx

from tests.servers import Program, find_program, free_port

PACKAGES = ("node-red@4.1.18", "node-red-contrib-influxdb@0.7.0")
INSTALLED = Path(sys.prefix) / "benchmark-peer"

GATHER = """
const tags = {machine: msg.topic.split("/")[2]};
const held = context.get("held");
for (const {time, ...fields} of Array.isArray(msg.payload) ? msg.payload : [msg.payload]) {
    held.push({measurement: "readings", tags, fields, timestamp: time});
}
return held.length >= 1000 ? {payload: held.splice(0)} : null;
"""
FLUSH_WHEN_QUIET = """
const held = [];
let before = 0;
context.set("held", held);
setInterval(() => {
    if (held.length && held.length === before) node.send({payload: held.splice(0)});
    before = held.length;
}, 25);
"""


def _flow(broker_port, influx_port):
    broker = {"broker": "127.0.0.1", "port": broker_port, "clientid": "peer", "cleansession": False}
    influx = {"hostname": "127.0.0.1", "port": influx_port, "database": "peer", "influxdbVersion": "1.x"}
    hear = {"broker": "broker", "topic": "minga/+/+/telemetry", "qos": "1", "datatype": "json"}
    gather = {"func": GATHER, "initialize": FLUSH_WHEN_QUIET, "outputs": 1}
    return [
        {"id": "tab", "type": "tab"},
        {"id": "broker", "type": "mqtt-broker", "protocolVersion": "4"} | broker,
        {"id": "influx", "type": "influxdb"} | influx,
        {"id": "hear", "z": "tab", "type": "mqtt in", "wires": [["gather"]]} | hear,
        {"id": "gather", "z": "tab", "type": "function", "wires": [["write"]]} | gather,
        {"id": "write", "z": "tab", "type": "influxdb batch", "influxdb": "influx", "precision": "ms"},
    ]


class Peer:
    def __init__(self, http, processes):
        self._http, self.processes = http, processes

    def stored(self):
        figures = self._http.get("/debug/vars").json()
        return next(v for key, v in figures.items() if key.startswith("httpd"))["values"]["pointsWrittenOK"]

    def counted(self):
        answer = self._http.get(
            "/query", params={"db": "peer", "q": "SELECT count(rpm) FROM readings"}
        ).json()
        return answer["results"][0]["series"][0]["values"][0][1]


@contextmanager
def running_peer(folder, broker):
    program = INSTALLED / "node_modules/node-red/red.js"
    if not program.exists():
        npm = [find_program("npm"), "install", "--silent", "--no-audit", "--no-fund", "--prefix", INSTALLED]
        subprocess.run([*npm, *PACKAGES], check=True)
    influx_port, editor_port = free_port(), free_port()
    environment = {
        "INFLUXDB_REPORTING_DISABLED": "true",
        "INFLUXDB_REPORTING_ENABLED": "false",
        "INFLUXDB_MONITOR_STORE_ENABLED": "false",
        "INFLUXDB_HTTP_LOG_ENABLED": "false",
        "INFLUXDB_BIND_ADDRESS": "127.0.0.1:0",
        "INFLUXDB_HTTP_BIND_ADDRESS": f"127.0.0.1:{influx_port}",
        "INFLUXDB_META_DIR": str(folder / "meta"),
        "INFLUXDB_DATA_DIR": str(folder / "data"),
        "INFLUXDB_DATA_WAL_DIR": str(folder / "wal"),
    }
    settings = {
        "uiHost": "127.0.0.1",
        "uiPort": editor_port,
        "httpAdminRoot": False,
        "credentialSecret": False,
        "telemetry": {"enabled": False},
        "externalModules": {"autoInstall": False, "palette": {"allowInstall": False}},
    }
    (folder / "settings.js").write_text(f"module.exports = {json.dumps(settings)}")
    (folder / "flows.json").write_text(json.dumps(_flow(broker.port, influx_port)))
    influxd = [find_program("influxd", "influxdb"), "run", "-config", os.devnull]
    node_red = [find_program("node", "nodejs"), program, "--userDir", folder, "flows.json"]
    with (
        Program(influxd, influx_port, folder / "influxdb.log", env=environment) as influx,
        httpx.Client(base_url=f"http://127.0.0.1:{influx_port}", trust_env=False, timeout=120) as http,
    ):
        http.post("/query", data={"q": "CREATE DATABASE peer"}).raise_for_status()
        with Program(node_red, editor_port, folder / "log", lambda it: "Connected to" in it.output()) as node:
            yield Peer(http, [node.process, influx.process])
