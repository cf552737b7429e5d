"""A worker's sessions on an outside broker: one for each lease, so that a successor inherits its queue.

The shared session is the one that a single process keeps. It receives every topic, so it misses neither a new
cooperative nor a topic that names none. A cooperative's own session, once subscribed, publishes a marker.
The shared session takes that cooperative's messages up to the marker, and passes over those that follow.
"""

import asyncio
import time
from functools import partial

from minga.clock import Clock
from minga.ingest.cluster.leases import CHORES, Lease, LeasedMessage, Leases
from minga.ingest.devices.routing import Routes
from minga.ingest.messages import ROOT, Message, Reply
from minga.ingest.mqtt.packets import Publish
from minga.ingest.mqtt.subscriber import FOLLOW_S, Subscriber
from minga.ingest.pipeline import Pipeline
from minga_core.broker import Broker

MARKER = "/_/v1/ack"  # after minga/COOP: a topic that the service may write, of a machine that cannot exist
MARK_AGAIN_S = 0.5
SETTLING_S = 15.0  # allowed to a running worker's new session before it counts as trouble


def _coop_of(routes: Routes, topic: str) -> str:
    return next(iter(routes.owners(topic)), "").partition("/")[0]


class _Session(Subscriber):
    def __init__(
        self, address: Broker, shared_id: str, pipeline: Pipeline, clock: Clock, leases: Leases, lease: Lease
    ) -> None:
        client_id = shared_id if lease.coop_id == CHORES else f"{shared_id}-{lease.coop_id}"
        super().__init__(address, client_id, pipeline, clock, lease.slug or "+")
        self._marker, self._leases, self.lease = shared_id.encode(), leases, lease
        self.opened_s = time.monotonic()

    @property
    def unready(self) -> str | None:
        return self.trouble

    def _message(self, packet: Publish) -> Message:
        """Nobody else will be given a message at QoS 0, so it is kept whatever becomes of the lease."""
        if not packet.packet_id:
            return super()._message(packet)
        return LeasedMessage(
            packet.topic, packet.payload, self._clock(), retained=packet.retained, lease=self.lease
        )


class _OwnSession(_Session):
    _marked_s = float("-inf")

    @property
    def unready(self) -> str | None:
        if self.trouble or self.lease.slug in self._leases.with_own_session:
            return self.trouble
        return f"the broker at {self._address} has not passed on what we published to {ROOT}+{MARKER}"

    def _filters(self, routes: Routes) -> frozenset[str]:
        return frozenset(each for each in routes.filters if _coop_of(routes, each) == self.lease.slug)

    def _listening(self) -> None:
        if self.lease.slug not in self._leases.with_own_session:
            self._marked_s = time.monotonic()
            self._publish(ROOT + self.lease.slug + MARKER, self._marker, qos=1)

    def _follow(self) -> None:
        super()._follow()
        if self.trouble is None and time.monotonic() - self._marked_s >= MARK_AGAIN_S:
            self._listening()


class _SharedSession(_Session):
    _marked: frozenset[str] = frozenset()

    async def start(self) -> None:
        self._own_filters.append(f"{ROOT}+{MARKER}")
        await super().start()

    def _filters(self, routes: Routes) -> frozenset[str]:
        moved = self._leases.with_own_session
        return frozenset(each for each in routes.filters if _coop_of(routes, each) not in moved)

    def _take(self, packet: Publish) -> None:
        coop = _coop_of(self._pipeline.routes, packet.topic)
        if packet.topic == ROOT + coop + MARKER and packet.payload == self._marker:
            self._marked |= {coop}
            self._pass_over(packet, then=partial(self._leases.note_own_session, coop))
        elif coop in self._marked or coop in self._leases.with_own_session:
            self._pass_over(packet)
        else:
            super()._take(packet)


class LeasedSessions:
    """Stands where a single process has one `Subscriber`."""

    def __init__(
        self, address: Broker, shared_id: str, pipeline: Pipeline, clock: Clock, leases: Leases
    ) -> None:
        self._opening = (address, shared_id, pipeline, clock, leases)
        self._leases = leases
        self._sessions: dict[str, _Session] = {}  # by cooperative; replaced whole, as other threads read it
        self._has_been_ready = False
        self._stopping = False
        pipeline.routes = Routes(shared=True)
        leases.in_use = lambda lease: lease.slug in self._sessions

    @property
    def trouble(self) -> str | None:
        sessions, now_s = self._sessions, time.monotonic()
        counted = list(sessions.values())
        if self._has_been_ready:
            counted = [each for each in counted if each.lost or now_s - each.opened_s > SETTLING_S]
        trouble = next(filter(None, (each.unready for each in counted)), None)
        if not (trouble or self._has_been_ready) and (
            self._leases.trouble or any(lease.slug not in sessions for lease in self._wanted())
        ):
            return "connecting to the broker"
        self._has_been_ready |= trouble is None
        return trouble

    @property
    def alive(self) -> bool:
        return not self._following.done() and all(each.alive for each in self._sessions.values())

    async def start(self) -> None:
        self._following = asyncio.create_task(self._follow_leases())

    async def stop(self) -> None:
        self._stopping = True
        await asyncio.wait([self._following])
        await asyncio.gather(*(each.stop() for each in self._sessions.values()))

    def send(self, reply: Reply) -> None:
        sessions = self._sessions
        if session := sessions.get(reply.topic.split("/")[1]) or sessions.get(""):
            session.send(reply)

    def _wanted(self) -> list[Lease]:
        return sorted((each for each in self._leases.held if not each.leaving), key=lambda each: each.coop_id)

    def _is_early(self, lease: Lease) -> bool:
        """The shared session should be there to receive a cooperative's first marker."""
        shared = self._sessions.get("")
        return bool(shared and shared.trouble) and lease.slug not in self._leases.with_own_session

    async def _follow_leases(self) -> None:
        while not self._stopping:
            for session in self._sessions.values():
                session.draining |= session.lease.leaving
            ended = [
                s for s in self._sessions.values() if not s.lease.good or (s.draining and s.answered_all)
            ]
            await asyncio.gather(*(each.stop() for each in ended))
            self._sessions = {slug: each for slug, each in self._sessions.items() if each not in ended}
            for lease in self._wanted():
                if lease.slug not in self._sessions and not self._is_early(lease):
                    kind = _SharedSession if lease.coop_id == CHORES else _OwnSession
                    session = kind(*self._opening, lease)
                    await session.start()
                    self._sessions = self._sessions | {lease.slug: session}
            await asyncio.sleep(FOLLOW_S)
