"""minga-edge export: the spools in one file, to be carried to the service."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

from minga_core.exports import SUFFIX, write_export
from minga_core.times import LATEST_MS, as_datetime, parse_typed
from minga_edge.commands import CommandError, ask
from minga_edge.config import Config
from minga_edge.host import Host
from minga_edge.spool import Spool, spool_path
from minga_edge.timekeeper import EARLIEST_MS, Timekeeper

_EXAMPLE = "2026-05-28T14:05-05:00"


def export(configs: Sequence[Config], target: Path, now_ms: int | None) -> None:
    """The readings also stay in the spools, which only the service's confirmation or the cap empties."""
    if not target.is_dir() and target.suffix != SUFFIX:
        raise CommandError(f"{target} is not a folder; mount the stick, or name a file that ends in {SUFFIX}")
    host = Host()
    with ExitStack() as stack:
        spools: dict[str, Spool] = {}
        for config in configs:
            if spool_path(config.spool, config.machine).exists():
                spool = stack.enter_context(Spool(config.spool, config.machine, config.frame_size))
                keeper = Timekeeper(spool, host, config.trust_clock)
                keeper.look()
                if spool.undated():
                    now_ms = now_ms or _time_now(host)
                    keeper.hear(now_ms)
                spool.seal()
                spool.recall(LATEST_MS)
                spools[config.machine] = spool
        if not any(spool.backlog for spool in spools.values()):
            print("No readings wait, so nothing was written.")
            return
        path = _new_file(target) if target.is_dir() else target
        write_export(path, _frames(spools))
        for machine, spool in spools.items():
            print(f"{machine}: {spool.backlog} readings")
    print(f"Wrote {path}. Eject the stick, and give the file to `minga import`.")


def parse_now(text: str) -> int:
    """With no zone, the time is in this computer's."""
    try:
        moment = as_datetime(parse_typed(text)) if ":" in text else None
    except ValueError:
        moment = None
    if moment is None or not 2025 <= moment.year < 2200:
        raise CommandError(f"{text!r} is not today's date and time, written as in {_EXAMPLE}")
    return max(round(moment.timestamp() * 1000), EARLIEST_MS)


def _time_now(host: Host) -> int:
    shown = f"{datetime.fromtimestamp(host.clock_ms() // 1000, UTC).astimezone():%Y-%m-%dT%H:%M%z}"
    doubt = f"Nothing has set this computer's clock, which says {shown}."
    if sys.stdin.isatty():
        if answer := ask(f"{doubt}\nPress Enter if that is right, or type the time in that form: "):
            return parse_now(answer)
    else:
        print(f"{doubt} With no --now, it dates the readings.", file=sys.stderr)
    if host.clock_ms() < EARLIEST_MS:
        raise CommandError(f"the clock has lost the time; give the time now, as in --now {_EXAMPLE}")
    return host.clock_ms()


def _new_file(folder: Path) -> Path:
    """Numbered, since the date may be what this computer does not know."""
    return next(path for n in count(1) if not (path := folder / f"readings-{n}{SUFFIX}").exists())


def _frames(spools: Mapping[str, Spool]) -> Iterator[tuple[str, bytes]]:
    for machine, spool in spools.items():
        seq = 0
        while frame := spool.next_frame(seq):
            seq, payload = frame
            yield machine, payload
