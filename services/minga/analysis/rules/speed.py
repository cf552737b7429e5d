"""Speeds that harm the machine: too fast, in resonance, or uneven within each turn."""

from collections.abc import Iterator

from minga.analysis.evidence import Evidence
from minga.analysis.findings import Check
from minga.analysis.rules.rule import CLEAR_FAST_MS, CLEAR_SLOW_MS, Needs, Phrase, Rule, running_signals
from minga.analysis.setup import Setup
from minga.design.limits import RuleLimits
from minga.design.quantities import Duration, Fraction
from minga.i18n import N_


class OverspeedLimits(RuleLimits):
    delay_s: Duration = 20.0
    margin: Fraction = 0.08  # over the design speed


def _overspeed(seen: Evidence, limits: OverspeedLimits) -> Iterator[Check]:
    setup = seen.setup
    shaft = setup.design.working_shaft
    if shaft not in seen.drive.measured:
        return
    rpm = seen.drive.measured[shaft] * setup.running_rpm[shaft]
    fastest_rpm = setup.running_rpm[shaft] * setup.programmes[-1]
    yield seen.on_samples(
        "rpm",
        part="machine",
        bad=rpm > setup.overspeed_rpm,
        good=seen.drive.steady & (rpm < 0.98 * setup.overspeed_rpm),
        measured=rpm,
        expected=setup.design.max_speed_rpm or fastest_rpm,
        delay=limits.delay_s * 1000,
        clear=CLEAR_SLOW_MS,
    )


class ResonanceLimits(RuleLimits):
    delay_s: Duration = 20.0


def _resonance(seen: Evidence, limits: ResonanceLimits) -> Iterator[Check]:
    band = seen.setup.design.resonance_rpm
    if band is None or "rpm" not in seen.timeline:
        return
    rpm, (low, high) = seen.timeline["rpm"], band
    in_band = (rpm >= low) & (rpm <= high)
    yield seen.on_samples(
        "rpm",
        part="machine",
        bad=seen.drive.powered & in_band,
        good=seen.drive.steady & (rpm > 1.2 * high),
        measured=rpm,
        expected=seen.setup.running_rpm[seen.setup.design.working_shaft],
        delay=limits.delay_s * 1000,
        clear=CLEAR_FAST_MS,
        severity="critical",
    )


class RippleLimits(RuleLimits):
    delay_s: Duration = 10.0
    above: Fraction | None = None


def _ripple(seen: Evidence, limits: RippleLimits) -> Iterator[Check]:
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


def _ripple_needs(setup: Setup) -> Needs | None:
    return [("rpm_ripple",), running_signals(setup)] if RIPPLE.limits_in(setup).above else None


OVERSPEED = Rule(
    id="overspeed",
    title=N_("Overspeed"),
    check=_overspeed,
    needs=lambda setup: [("rpm",)] if setup.design.motor.speed_rpm else None,
    limits=OverspeedLimits(),
    phrases={
        "": Phrase(
            N_("The machine is turning too fast"),
            N_("It turns at {measured} rpm. It was designed for {expected} rpm at most."),
            N_("A wrong pulley, or a speed set too high."),
            N_("Stop, and put back the right pulley or speed."),
        ),
    },
)

RESONANCE = Rule(
    id="resonance",
    title=N_("Running in resonance"),
    check=_resonance,
    needs=lambda setup: [("rpm",)] if setup.design.resonance_rpm else None,
    limits=ResonanceLimits(),
    inhibited_by=("stall",),
    phrases={
        "": Phrase(
            N_("The machine is running in resonance"),
            N_("It stays at {measured} rpm, where it shakes most, instead of {expected} rpm."),
            N_("The belt slips badly, or the motor cannot reach its speed."),
            N_("Stop at once. Check the belt, the motor and the voltage."),
            decimals=0,
        ),
    },
)

RIPPLE: Rule[RippleLimits] = Rule(
    id="ripple",
    title=N_("Unbalanced load"),
    check=_ripple,
    needs=_ripple_needs,
    limits=RippleLimits(),
    phrases={
        "": Phrase(
            N_("The load is unbalanced"),
            N_("The speed varies by {measured} % in each turn. The limit is {expected} %."),
            N_("One side is heavier, or something has come loose inside."),
            N_("Stop, and put loads of equal weight opposite each other."),
            decimals=1,
        ),
    },
)
