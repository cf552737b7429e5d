"""Who subscribes to what on the embedded broker. A message is offered only to its own machine's clients."""

import asyncio
from dataclasses import dataclass, field

from amqtt.mqtt.publish import PublishPacket
from paho.mqtt.client import topic_matches_sub

MAX_FILTERS = 500  # ESPHome subscribes once for each of its controls
MAX_UNREAD_BYTES = 4 * 1024 * 1024


@dataclass(eq=False)
class BrokerClient:
    machine: str  # COOP/MACHINE
    writer: asyncio.StreamWriter
    filters: set[str] = field(default_factory=set)


class Subscriptions:
    def __init__(self) -> None:
        self._by_machine: dict[str, set[BrokerClient]] = {}

    def add(self, client: BrokerClient, topic_filter: str) -> bool:
        if len(client.filters) >= MAX_FILTERS:
            return False
        client.filters.add(topic_filter)
        self._by_machine.setdefault(client.machine, set()).add(client)
        return True

    def has(self, machine: str) -> bool:
        return bool(self._by_machine.get(machine))

    def drop(self, client: BrokerClient) -> None:
        self._by_machine.get(client.machine, set()).discard(client)

    def deliver(self, machine: str | None, topic: str, payload: bytes) -> None:
        """At QoS 0, and not to a client that has stopped reading."""
        for client in self._by_machine.get(machine or "", ()):
            transport = client.writer.transport
            keeping_up = not transport.is_closing() and transport.get_write_buffer_size() < MAX_UNREAD_BYTES
            if keeping_up and any(topic_matches_sub(each, topic) for each in client.filters):
                transport.write(PublishPacket.build(topic, payload, None, False, 0, False).to_bytes())
