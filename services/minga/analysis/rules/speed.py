"""Speeds that harm the machine: too fast, in resonance, or uneven within each turn."""

from collections.abc import Iterator

from minga.analysis.evidence import Evidence
from minga.analysis.findings import Check
from minga.analysis.rules.rule import CLEAR_FAST_MS, CLEAR_SLOW_MS, Rule, running_signals


def _overspeed(seen: Evidence) -> Iterator[Check]:
    setup, limits = seen.setup, seen.setup.rules.overspeed
    shaft = setup.design.working_shaft
    if shaft not in seen.drive.measured:
        return
    rpm = seen.drive.measured[shaft] * setup.running_rpm[shaft]
    fastest_rpm = setup.running_rpm[shaft] * setup.programmes[-1]
    limit_rpm = max(setup.design.max_speed_rpm or 0, fastest_rpm * (1 + limits.margin))
    yield seen.on_samples(
        "rpm",
        part="machine",
        bad=rpm > limit_rpm,
        good=seen.drive.steady & (rpm < 0.98 * limit_rpm),
        measured=rpm,
        expected=setup.design.max_speed_rpm or fastest_rpm,
        delay=limits.delay_s * 1000,
        clear=CLEAR_SLOW_MS,
    )


def _resonance(seen: Evidence) -> Iterator[Check]:
    band = seen.setup.design.resonance_rpm
    if band is None or "rpm" not in seen.timeline:
        return
    rpm, (low, high) = seen.timeline["rpm"], band
    yield seen.on_samples(
        "rpm",
        part="machine",
        bad=seen.drive.powered & (rpm >= low) & (rpm <= high),
        good=seen.drive.steady & (rpm > 1.2 * high),
        measured=rpm,
        expected=seen.setup.running_rpm[seen.setup.design.working_shaft],
        delay=seen.setup.rules.resonance.delay_s * 1000,
        clear=CLEAR_FAST_MS,
        severity="critical",
    )


def _ripple(seen: Evidence) -> Iterator[Check]:
    limits = seen.setup.rules.ripple
    if limits.above is None or "rpm_ripple" not in seen.timeline:
        return
    percent, limit = seen.timeline["rpm_ripple"], limits.above * 100
    steady = seen.drive.steady
    check = seen.on_samples(
        "rpm_ripple",
        part="machine",
        bad=percent > limit,
        good=percent < 0.8 * limit,
        measured=percent,
        expected=limit,
        delay=limits.delay_s * 1000,
        clear=CLEAR_SLOW_MS,
    )
    yield check.only(steady)


OVERSPEED = Rule("overspeed", _overspeed, lambda s: [("rpm",)] if s.design.motor.speed_rpm else None)
RESONANCE = Rule(
    "resonance", _resonance, lambda s: [("rpm",)] if s.design.resonance_rpm else None, ("stall",)
)
RIPPLE = Rule(
    "ripple", _ripple, lambda s: [("rpm_ripple",), running_signals(s)] if s.rules.ripple.above else None
)
