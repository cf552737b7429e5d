"""What a running service gives its HTTP doors to work with."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

from minga.clock import Clock
from minga.derivation.analyser import Analyser
from minga.fleet.history import Archive
from minga.ingest.cluster.leases import Leases
from minga.ingest.pipeline import Pipeline
from minga.integrations.influx.feed import InfluxFeed
from minga.store.clock_lags import Lag
from minga.store.database import Database


class Running(Protocol):
    @property
    def alive(self) -> bool: ...


@dataclass(frozen=True)
class Service:
    database: Database
    pipeline: Pipeline
    clock: Clock
    broker_trouble: Callable[[], str | None] = lambda: None
    simulated: bool = False  # the demo: its pages say so
    threads: Mapping[str, Running] = field(default_factory=dict)  # besides the pipeline's, by name
    leases: Leases | None = None
    archive: Archive | None = None  # where pruned readings are
    feed: InfluxFeed | None = None

    @property
    def analyser(self) -> Analyser:
        return self.pipeline.analysis.analyser

    def clock_lag(self) -> Lag | None:
        """Return the lag, while the computer's clock is behind and `clock` is an estimate."""
        return self.pipeline.timekeeper.lag_to_report() if self.pipeline.timekeeper else None

    def threads_alive(self) -> dict[str, bool]:
        return {"ingest": self.pipeline.alive, "analysis": self.pipeline.analysis.alive} | {
            name: each.alive for name, each in self.threads.items()
        }

    def troubles(self) -> list[str]:
        """Why this process is not taking readings. Asking writes nothing, so it works with a full disk."""
        stopped = [f"the {name} thread has stopped" for name, up in self.threads_alive().items() if not up]
        others = self.pipeline.trouble, self.leases.trouble if self.leases else None, self.broker_trouble()
        return stopped + [trouble for trouble in others if trouble]
