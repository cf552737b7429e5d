"""What an operator watches. It is open to anyone, so it holds totals and names no cooperative."""

from collections.abc import Iterator
from dataclasses import dataclass

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from sqlalchemy import exc

from minga.ingest.cluster.leases import census
from minga.ingest.timekeeping.problems import operators_text
from minga.integrations.influx.status import backlog
from minga.notifications.outbox import waiting_counts
from minga.service import Service
from minga.store import analysis_failures, cursors
from minga.store.database import cause_of


@dataclass
class ServiceHealth:
    """A figure is None if it does not apply, or if the database could not be read."""

    troubles: list[str]
    threads: dict[str, bool]

    # Of this process
    ingest_lag_s: float
    queued: int
    messages: int
    readings: int
    rejects: int
    owned: int | None
    feed_trouble: str | None  # why InfluxDB is not being fed
    clock_behind_s: float | None  # at least
    clock_trouble: str | None  # that, in words, with the remedy

    # Of the whole installation
    analysis_behind: int | None = None  # machines
    recalculating: int | None = None  # machines
    outbox_backlog: int | None = None
    feed_backlog_s: float | None = None
    feed_set_aside: int | None = None
    workers: int | None = None
    unowned: int | None = None

    @property
    def ok(self) -> bool:
        return not self.troubles


def health_of(service: Service) -> ServiceHealth:
    pipeline, tally, lag = service.pipeline, service.pipeline.tally, service.clock_lag()
    health = ServiceHealth(
        service.troubles(),
        service.threads_alive(),
        pipeline.lag_ms / 1000,
        pipeline.queued,
        tally.messages,
        tally.readings,
        tally.rejects,
        len(service.leases.cooperatives()) if service.leases else None,
        (service.feed.trouble or service.feed.stall) if service.feed else None,
        lag.behind_ms / 1000 if lag else None,
        operators_text(lag, "en") if lag else None,
    )
    health.troubles += filter(None, (pipeline.analysis.trouble, service.feed.stall if service.feed else None))
    try:
        with service.database.read() as connection:
            if causes := list(analysis_failures.causes(connection).values()):
                health.troubles.append(
                    f"analysis fails on {len(causes)} of the machines, whose readings are kept: "
                    + "; ".join(list(dict.fromkeys(causes))[:3])
                )
            health.analysis_behind = len(cursors.behind(connection))
            health.recalculating = sum(cursor.recalculating for cursor in cursors.unfinished(connection))
            health.outbox_backlog = sum(waiting_counts(connection).values())
            health.feed_backlog_s, health.feed_set_aside = backlog(connection)
            if service.database.on_postgresql:
                counted = census(connection)
                health.workers, health.unowned = counted.workers, counted.unowned
    except exc.OperationalError as error:
        health.troubles.append(f"cannot read the database: {cause_of(error)}")
    return health


class _Figures(Collector):
    def __init__(self, health: ServiceHealth) -> None:
        self._health = health

    def collect(self) -> Iterator[Metric]:
        health = self._health
        for name, meaning, value in (
            ("healthy", "1 while /healthz answers 200", health.ok),
            ("ingest_lag_seconds", "How long the oldest uncommitted message has waited", health.ingest_lag_s),
            ("ingest_queued_messages", "Messages received and not yet committed", health.queued),
            ("owned_cooperatives", "Cooperatives leased to this worker", health.owned),
            ("feed_waiting", "1 while InfluxDB is not being fed", health.feed_trouble is not None),
            ("clock_behind_seconds", "The least by which the clock is behind", health.clock_behind_s or 0),
            ("analysis_behind_machines", "Machines with readings to analyse", health.analysis_behind),
            ("recalculating_machines", "Machines whose history is being derived again", health.recalculating),
            ("outbox_backlog", "Alerts waiting to be sent, for all recipients", health.outbox_backlog),
            ("feed_backlog_seconds", "The longest span of unfed readings", health.feed_backlog_s),
            ("feed_set_aside", "Points that InfluxDB refused for good", health.feed_set_aside),
            ("workers", "Live ingest workers", health.workers),
            ("unowned_cooperatives", "Cooperatives with no live worker", health.unowned),
        ):
            if value is not None:
                yield GaugeMetricFamily(f"minga_{name}", meaning, value)
        for name, meaning, count in (
            ("messages", "Messages committed", health.messages),
            ("readings", "Readings accepted, repeats included", health.readings),
            ("rejects", "Messages refused", health.rejects),
        ):
            yield CounterMetricFamily(f"minga_ingest_{name}", meaning, count)
        threads = GaugeMetricFamily("minga_thread_up", "0 once a thread has stopped", labels=["thread"])
        for name, alive in health.threads.items():
            threads.add_metric([name], alive)
        yield threads


def exposition(health: ServiceHealth) -> bytes:
    """In Prometheus's text format, with the process's CPU time and memory."""
    registry = CollectorRegistry()
    registry.register(_Figures(health))
    ProcessCollector(registry=registry)
    return generate_latest(registry)
