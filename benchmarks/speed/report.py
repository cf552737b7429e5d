"""Figures as they are measured, each beside its target."""

from pathlib import Path


class Report:
    def __init__(self, rounds):
        self.rounds, self.missed = rounds, []

    def heading(self, text):
        print(f"\n{text}", flush=True)

    def figure(self, name, value):
        print(f"  {name:<66} {value}", flush=True)

    def target(self, name, value, wanted, met):
        self.figure(name, f"{value}   [target {wanted}: {'met' if met else 'MISSED'}]")
        if not met:
            self.missed.append(name)


def peak_mb(*processes):
    """The most resident memory that each has had, added up. Linux only."""
    statuses = [Path(f"/proc/{process.pid}/status").read_text() for process in processes]
    return sum(int(status.split("VmHWM:")[1].split()[0]) for status in statuses) * 1024 / 1e6
