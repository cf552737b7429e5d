"""The words for each problem with a machine's data, and the alert for one that lasts and blinds Minga."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from minga.analysis import baselines, keys
from minga.analysis.evidence import Evidence
from minga.analysis.findings import Check
from minga.analysis.readings import base_signal
from minga.analysis.rules.rule import Phrase, Rule
from minga.analysis.screening.absence import MISSING, MISSING_IN_WORK
from minga.analysis.screening.agreement import ONLY_KILOWATTS, READS_NOTHING
from minga.analysis.screening.bounds import IMPOSSIBLE, POWER_ON_C
from minga.analysis.screening.ledger import Course, key_of
from minga.analysis.setup import Setup
from minga.design.limits import RuleLimits
from minga.i18n import N_

_THOUSANDTHS = {"current_a": "mA", "power_w": "mW"}


def diagnose(setup: Setup, test: str, signal: str, value: float, stands: bool) -> tuple[str, float]:
    """Return the variant, which is the problem's kind and perhaps `/` and a detail, and any factor."""
    possible, values = setup.ranges.of(signal), np.array([value])
    if test == ONLY_KILOWATTS.id:
        return "wrong-unit/kW", 1000
    if test == READS_NOTHING.id and signal == "power_w" and value > 0 and possible.factors(values * 1e6)[0]:
        return "wrong-unit/kW", 1000
    if test == MISSING_IN_WORK.id:
        return MISSING.id, np.nan
    if test != IMPOSSIBLE.id:
        return test, np.nan
    if base_signal(signal) == "temperature_c":
        return "error-code/probe-restarts" if value == POWER_ON_C else "error-code/probe", np.nan
    if possible.is_code(values)[0]:
        return "error-code", np.nan
    if stands and (factor := float(possible.factors(values)[0])):
        unit = _THOUSANDTHS.get(base_signal(signal)) if factor == 1000 else None
        return f"wrong-unit/{unit}" if unit else "wrong-unit", factor
    return "impossible", np.nan


def _lasting(seen: Evidence, _: RuleLimits) -> Iterator[Check]:
    for course in seen.ledger.courses:
        lasting = course.lasting
        if course.test == MISSING_IN_WORK.id:  # `sensor-fault` tells of a signal that it has come to know
            lasting = (
                lasting & ~baselines.recall(seen.state, keys.changes_of(course.signal), course.times).learned
            )
        yield _check(seen.setup, replace(course, lasting=lasting))


def _check(setup: Setup, course: Course) -> Check:
    return Check(
        part="machine",
        # One signal may fail two tests, and each needs a finding of its own.
        subject=key_of(course.test, course.signal),
        times=course.times,
        weights=np.zeros(len(course.times), np.int64),
        known=course.lasting | course.mended,
        bad=course.lasting,
        good=course.mended,
        measured=course.values,
        expected=setup.ranges.of(course.signal).factors(course.values),
        delay=0,
        clear=0,
        variant=lambda at: diagnose(setup, course.test, course.signal, course.values[at], stands=True)[0],
    )


_WRONG_UNIT = Phrase(
    N_("{subject} is in the wrong unit"),
    N_("{subject} reads {measured}, which looks {expected} times too large. It is left out."),
    N_("The sender uses another unit, or the machine's file has the wrong motor."),
    N_(
        "Give the unit in the column's heading or the device's map. If it is right, correct the "
        "motor's figures."
    ),
)
_ERROR_CODE = Phrase(
    N_("A sensor is sending error codes"),
    N_("{subject} read {measured}, which is an error code and not a measurement. It is left out."),
    N_("A loose wire, interference or a weak supply."),
    N_("If it keeps happening, check the sensor's wires and its power supply."),
)
_COUNTER = Phrase(
    N_("The energy counter cannot be right"),
    "",
    N_("It counts in another unit, has stopped, or measures more than this machine."),
    N_("Check that it is this machine's running total, in Wh."),
)
PHRASES = {
    "": Phrase(
        N_("A sensor is sending impossible values"),
        N_("{subject} read {measured}, which this machine cannot do. It is left out."),
        N_("Interference, a faulty sensor, or the wrong motor in the machine's file."),
        N_("If it keeps happening, check the sensor and its wires, and the figures in the machine's file."),
    ),
    "error-code": _ERROR_CODE,
    "error-code/probe": replace(
        _ERROR_CODE,
        detail=N_(
            "{subject} read {measured}: the probe was unplugged, or its wire is broken. It is left out."
        ),
        remedy=N_("Plug the probe in, and check its cable."),
    ),
    "error-code/probe-restarts": replace(
        _ERROR_CODE,
        detail=N_("{subject} read exactly 85, as a probe does when it has lost power. It is left out."),
    ),
    "wrong-unit": _WRONG_UNIT,
    "wrong-unit/mA": replace(
        _WRONG_UNIT, detail=N_("{subject} reads {measured}. These look like mA, not A, and are left out.")
    ),
    "wrong-unit/mW": replace(
        _WRONG_UNIT, detail=N_("{subject} reads {measured}. These look like mW, not W, and are left out.")
    ),
    "wrong-unit/kW": replace(
        _WRONG_UNIT,
        title=N_("The power is in the wrong unit"),
        detail=N_("The power reads {measured}. These look like kW, not W, so the energy is too low."),
    ),
    "reads-nothing": Phrase(
        N_("{subject} reads nothing while the motor runs"),
        N_("{subject} reads {measured} while the meter's other figure shows the motor on. It is left out."),
        N_("An open clamp, or a meter that is wired or set wrongly."),
        N_("Close the clamp round one wire, and check the meter's wiring and settings."),
    ),
    "no-voltage": Phrase(
        N_("The voltage is not measured"),
        N_("The voltage is not measured. {subject} reads {measured} while current flows."),
        N_("A loose voltage lead, or a four-wire setting on a three-wire supply."),
        N_("Connect the meter's voltage leads, and set it for this kind of supply."),
    ),
    "missing": Phrase(
        N_("{subject} has stopped arriving"),
        N_(
            "{subject} no longer arrives, though other signals do, so totals and alerts that need it "
            "have stopped."
        ),
        N_("A broken sensor, or a sender that now gives it another name."),
        N_("Check the sensor and its name. If it was removed on purpose, have Minga relearn the machine."),
    ),
    "counter-high": replace(
        _COUNTER,
        detail=N_(
            "{subject} gains {measured} times what the power shows. Over 5 times, energy is taken from "
            "the power."
        ),
    ),
    "counter-off": replace(
        _COUNTER,
        detail=N_(
            "{subject} gains {measured} Wh in an hour of running, which cannot be right for this motor."
        ),
    ),
    "counter-at-rest": Phrase(
        N_("The machine seems to work unseen"),
        N_("The energy counter shows work while the other signals show a stop, so the hours are too low."),
        N_("A current or power that reads nothing, or another load on the same meter."),
        N_("Check the clamp and the units, and that the meter measures only this machine."),
    ),
    "gaps": Phrase(
        N_("Readings are missing while the machine runs"),
        N_(
            "Readings break off while the machine runs, so its hours and wear are too low, and faults "
            "may be missed."
        ),
        N_("The sender reports too seldom, or keeps losing its connection."),
        N_(
            "Have it report every minute, and check its signal. If it is meant to be slow, set max_gap "
            "in the machine's file."
        ),
    ),
}

#: Problems that blind nothing, and so raise no alert: what is wrong, and the remedy.
NOTES = {
    "reversed": (
        N_("{subject} is negative ({measured}): the clamp is the wrong way round. Minga uses its size."),
        N_("Turn the clamp round."),
    ),
    "frozen": (
        N_(
            "{subject} was frozen at {measured} while the meter's other figures showed a stop. It "
            "counts as 0."
        ),
        N_("Have the device report it regularly, or update its firmware."),
    ),
    "counter-jump": (
        N_("{subject} jumped to {measured}, more than this machine can do. The jump is not counted."),
        N_("If the meter was changed, there is nothing to do. Otherwise check it, and its unit."),
    ),
    "counter-unseen": (
        N_("The meter counted {measured} Wh while nothing was heard from it. They are in the energy."),
        N_(
            "Check its connection. Before lending a meter, remove its device here, and add it again "
            "afterwards."
        ),
    ),
    "counter-short": (
        N_(
            "{subject} gains far less than the power shows. Unless the power is frozen, energy is taken"
            " from it."
        ),
        N_("Check that it counts in Wh, not kWh, and that it has not stopped."),
    ),
    "counter-fast": (
        N_(
            "{subject} gains {measured} in an hour of running, far more than the design's cycles. Parts"
            " wear by them."
        ),
        N_("Check what it counts. Strokes or turns need another name than cycles."),
    ),
    "lost-time": (
        N_(
            "Nothing was heard for {measured} min while the machine seemed to run. That time is not in "
            "its hours."
        ),
        N_("If it was no power cut, check the sender's connection, and have it report every minute."),
    ),
    "no-stops": (
        N_("The sender falls silent instead of reporting a stop, so each long silence counts as a stop."),
        N_("If it is wired after the machine's switch, wire it before. Otherwise check its connection."),
    ),
    "lone-date": (
        N_("Readings dated far from all the others ({measured}) age no part."),
        N_("Check the logger's clock and its battery."),
    ),
    "unknown-signals": (
        N_("Minga knows none of the signals that arrive ({subject}), so it cannot judge this machine."),
        N_("Name them current_a, power_w or rpm in the sender, the device's map or the file's headings."),
    ),
}

DATA_PROBLEM = Rule(
    id="data-problem",
    title=N_("Lasting problems with the data"),
    check=_lasting,
    needs=[],
    limits=RuleLimits(),
    learns=True,
    phrases=PHRASES,
)

REFUSED_MESSAGES = Rule(
    id="refused-messages",
    title=N_("Messages are being refused"),
    check=None,
    needs=[],
    limits=RuleLimits(),
    phrases={
        "": Phrase(
            N_("Messages are being refused"),
            N_("One of its senders keeps sending messages that Minga cannot use."),
            N_("A wrong topic, format or clock in the sender."),
            N_("The machine's page gives the reason and the remedy."),
        ),
    },
)
