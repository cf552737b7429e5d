"""The worker that empties the outbox. Each recipient has a thread while a message is under way."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from sqlalchemy import Connection, exc

from minga.clock import Clock
from minga.fleet.cooperatives import Cooperative
from minga.fleet.machines import list_machines
from minga.notifications import digest, messages, outbox, recipients
from minga.notifications.delivery import DeliveryResult, Destination, Notification, deliver
from minga.notifications.recipients import Recipient
from minga.notifications.routing import coops_with_news, escalations, has_news, route
from minga.store.database import Database, cause_of

log = logging.getLogger(__name__)

TICK_S = 1.0
ROUND_MS = 5_000  # between looks at what only the passing of time makes due
TROUBLE_S = 30.0
STOP_S = 5.0
MAX_AT_ONCE = 6
MAX_RETRIES_AT_ONCE = 3  # so that destinations known to be down leave room for the others


@dataclass(frozen=True)
class _DeliveryThread:
    thread: threading.Thread
    retry: bool


@dataclass(frozen=True)
class _Attempt:
    """With no notices, it is of the digest. With no outcome, there was nothing to say."""

    recipient: Recipient
    notices: list[outbox.Notice]
    began_ms: int
    outcome: DeliveryResult | None


class Notifier:
    def __init__(
        self,
        database: Database,
        clock: Clock,
        send: Callable[[Destination, Notification], DeliveryResult] = deliver,
    ) -> None:
        self._database, self._clock, self._send = database, clock, send
        self._sending: dict[int, _DeliveryThread] = {}
        self._tried: set[int] = set()  # since this start, which may have brought the internet back
        self._unrecorded: dict[int, _Attempt] = {}  # made, but the database would not take the result
        self._empty_weeks: dict[int, int] = {}  # found by a clock that went back, and so not stored
        self._round: int | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="notifier", daemon=True)

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Stop the worker. A message that is still under way stays in the outbox."""
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()
        self.wait(STOP_S)
        with suppress(exc.OperationalError):
            self._record_late()

    def wait(self, seconds: float) -> None:
        """Wait for the messages that are under way."""
        deadline = time.monotonic() + seconds
        for sending in self._sending.values():
            sending.thread.join(max(deadline - time.monotonic(), 0))

    def tick(self) -> None:
        """Decide who is to be told what, and start sending whatever is due."""
        if finished := [key for key, each in self._sending.items() if not each.thread.is_alive()]:
            self._sending = {key: each for key, each in self._sending.items() if key not in finished}
            self._round = None
        self._record_late()
        for coop in self._coops_with_work():
            self._serve(coop)

    def _serve(self, coop: Cooperative) -> None:
        """Route one cooperative's news and start its messages, holding up no other's writers."""
        with self._database.write([coop.slug]) as connection:
            now_ms = self._clock()
            everyone = recipients.list_recipients(connection, coop)
            route(connection, coop, everyone, now_ms)
            due = self._due(connection, everyone, now_ms)
            # An attempt is counted before it is made, so whatever goes wrong, the next one waits its turn.
            for recipient, _ in due:
                recipients.note(connection, recipient, attempts=recipient.attempts + 1, tried_ms=now_ms)
        for recipient, waiting in due:
            thread = threading.Thread(target=self._tell, args=(recipient, waiting), daemon=True)
            self._sending[recipient.id] = _DeliveryThread(thread, recipient.attempts > 0)
            self._tried.add(recipient.id)
            thread.start()

    def _run(self) -> None:
        wait_s = 0.0
        while not self._stopping.wait(wait_s):
            wait_s = TROUBLE_S
            try:
                self.tick()
            except exc.OperationalError as error:
                log.error("Notifications are waiting for the database: %s", cause_of(error))
            except Exception:
                log.exception("Notifications are waiting, after a fault in Minga")
            else:
                wait_s = TICK_S

    def _coops_with_work(self) -> list[Cooperative]:
        """Find them without a write lock. Between rounds, it costs the same for any number of machines."""
        now_ms = self._clock()
        with self._database.read() as connection:
            if self._round == now_ms // ROUND_MS and not has_news(connection, now_ms):
                return []
            everyone = recipients.list_recipients(connection)
            overdue = {notice.recipient_id for notice in escalations(connection, everyone, now_ms)}
            coops = [recipient.coop for recipient, _ in self._due(connection, everyone, now_ms)]
            coops += [recipient.coop for recipient in everyone if recipient.id in overdue]
            coops += coops_with_news(connection, now_ms)
        if not coops:
            self._round = now_ms // ROUND_MS
        return list(dict.fromkeys(coops))

    def _due(
        self, connection: Connection, everyone: list[Recipient], now_ms: int
    ) -> list[tuple[Recipient, list[outbox.Notice]]]:
        due: list[tuple[Recipient, list[outbox.Notice]]] = []
        counts = outbox.waiting_counts(connection)
        retries = sum(sending.retry for sending in self._sending.values())
        for recipient in sorted(everyone, key=lambda each: (each.attempts > 0, each.tried_ms or 0)):
            if len(self._sending) + len(due) >= MAX_AT_ONCE:
                break
            if recipient.id in self._sending or (recipient.attempts and retries >= MAX_RETRIES_AT_ONCE):
                continue
            if recipient.id in self._tried and not outbox.may_try(recipient, now_ms):
                continue
            waiting = outbox.waiting_for(connection, recipient) if recipient.id in counts else []
            if waiting and outbox.should_leave(connection, recipient, waiting, now_ms):
                due.append((recipient, waiting))
            elif self._digest_is_due(recipient, now_ms):
                due.append((recipient, []))
            else:
                continue
            retries += recipient.attempts > 0
        return due

    def _digest_is_due(self, recipient: Recipient, now_ms: int) -> bool:
        found_empty = self._empty_weeks.get(recipient.id) == digest.week_ended_ms(recipient.coop, now_ms)
        return not found_empty and digest.is_due(recipient, now_ms)

    def _tell(self, recipient: Recipient, waiting: list[outbox.Notice]) -> None:
        """With no notices, it is the digest that is due."""
        now_ms = self._clock()
        with self._database.read() as connection:
            if waiting:
                machines = {machine.id: machine for machine in list_machines(connection, recipient.coop)}
                message: Notification | None = messages.about_alerts(recipient, waiting, machines)
            else:
                message = digest.compose(connection, recipient, now_ms)
        outcome = self._send(recipient.destination, message) if message else None
        if outcome and outcome.problem and outcome != recipient.last:
            who = f"recipient {recipient.id} of {recipient.coop.slug}"
            log.warning("Could not tell %s, and will keep trying. %s", who, outcome.explanation("en"))
        attempt = _Attempt(recipient, waiting, now_ms, outcome)
        try:
            self._record(attempt)
        except exc.OperationalError:
            self._unrecorded[recipient.id] = attempt

    def _record_late(self) -> None:
        """Nothing more is sent until this succeeds, so that a full disk repeats no message."""
        for key, attempt in list(self._unrecorded.items()):
            self._record(attempt)
            del self._unrecorded[key]

    def _record(self, attempt: _Attempt) -> None:
        recipient, outcome = attempt.recipient, attempt.outcome
        ended_ms = digest.week_ended_ms(recipient.coop, attempt.began_ms)
        with self._database.write([recipient.coop.slug]) as connection:
            if outcome:
                recipients.note_outcome(connection, recipient, outcome, self._clock())
                if outcome.problem:
                    return
            if attempt.notices:
                outbox.mark_sent(connection, recipient, attempt.notices, self._clock())
            elif outcome is None and digest.clock_went_back(recipient, attempt.began_ms):
                self._empty_weeks[recipient.id] = ended_ms
                recipients.note(connection, recipient, attempts=0)
            else:
                recipients.note(connection, recipient, digested_ms=ended_ms, attempts=0)
