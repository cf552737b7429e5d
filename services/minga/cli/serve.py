"""`minga serve` and `minga demo`. The web stack is imported only here, so other commands start quickly."""

import logging
import socket
from typing import Annotated, Literal

import typer

from minga.cli.database import DatabaseUrl
from minga.cli.influx import Influx, KeepDays, influx_target
from minga.cli.mosquitto import (
    BrokerCa,
    BrokerCert,
    BrokerClientId,
    BrokerKey,
    MosquittoAccess,
    OutsideBroker,
    PublicBroker,
    access_keeper,
    checked_client_id,
    outside_broker,
    public_address,
)
from minga.cli.terminal import Data, open_database, say
from minga.store.status_files import Serving
from minga_core.broker import Broker

commands = typer.Typer()

Host = Annotated[str, typer.Option(help="The address to listen on; 0.0.0.0 for the whole network.")]
Port = Annotated[int, typer.Option(min=0, max=65535, help="For the pages and the API.")]
MqttPort = Annotated[int, typer.Option(min=0, max=65535, help="For the embedded broker.")]


@commands.command()
def serve(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    mqtt_port: MqttPort = 1883,
    broker: OutsideBroker = None,
    broker_ca: BrokerCa = None,
    broker_cert: BrokerCert = None,
    broker_key: BrokerKey = None,
    broker_client_id: BrokerClientId = None,
    public_broker: PublicBroker = None,
    mosquitto_access: MosquittoAccess = None,
    influx: Influx = None,
    keep_days: KeepDays = None,
    database_url: DatabaseUrl = None,
    only: Annotated[
        Literal["web", "ingest"] | None,
        typer.Option(help="web: pages and API. ingest: MQTT, notifications, /healthz and /metrics."),
    ] = None,
    data: Data = None,
) -> None:
    """Run the service."""
    from minga import server

    _log_to_terminal()
    target = influx_target(influx, keep_days)
    database = open_database(data, database_url)
    public = public_address(public_broker)
    client_id = checked_client_id(broker_client_id)
    mqtt: Broker | socket.socket | None
    if broker:
        mqtt = outside_broker(broker, broker_ca, broker_cert, broker_key)
        if mqtt.websocket_path and not public:  # devices speak plain MQTT
            public = Broker(mqtt.host, 8883 if mqtt.tls else 1883, tls=mqtt.tls)
    elif only == "web":
        mqtt, public = None, public or Broker(host, mqtt_port)
    else:
        mqtt = server.listen(host, mqtt_port, "--mqtt-port")
    ports = server.Ports(server.listen(host, port, "--port"), mqtt, public, client_id)
    keeper = access_keeper(mosquitto_access, mqtt, database)
    site = f"http://{server.address_of(ports.http)}"
    greetings = {
        None: f"Minga is at {site} and takes telemetry from {ports.broker_url}",
        "web": f"Minga is at {site}",
        "ingest": f"This worker takes telemetry from {ports.broker_url} and reports at {site}/healthz",
    }
    say(greetings[only], f"Data: {database.place}")
    note = Serving(database.name, _local_url(ports.http), f"mqtt://{mqtt}" if broker else None)
    note.leave(database.path.parent)
    server.serve(database, ports, keeper=keeper, only=only, influx=target, keep_days=keep_days)
    note.withdraw(database.path.parent)
    database.close()


@commands.command()
def demo(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    mqtt_port: MqttPort = 1883,
    influx: Influx = None,
    data: Data = None,
) -> None:
    """Run a simulated cooperative, live. It uses a temporary folder, or DIR/demo, and never your own data."""
    from minga import server
    from minga.demo.run import run_demo

    _log_to_terminal()
    ports = server.Ports(server.listen(host, port, "--port"), server.listen(host, mqtt_port, "--mqtt-port"))
    run_demo(ports, data, say, influx_target(influx))


def _local_url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _log_to_terminal() -> None:
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s")
