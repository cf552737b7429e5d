"""One simulated machine through its working life, a shift at a time."""

import math
from collections.abc import Sequence

import numpy as np

from minga.design.machine import Design
from minga.errors import InputError
from minga.i18n import N_
from minga.simulator import mains, motor, symptoms
from minga.simulator.drive import Drive
from minga.simulator.faults import Condition, Course, Onset
from minga.simulator.instruments import EVENTS, Instruments, Samples
from minga.simulator.production import Production
from minga.simulator.profile import faults_of, signals_of
from minga.simulator.rota import Operator
from minga.simulator.series import Timeline
from minga.simulator.specimen import Specimen

HEARTBEAT_S = 300
SHORTEST_PERIOD_S = 0.1


class Simulator:
    """The same seed and the same calls give the same readings.

    Without `dropouts` no reading is lost and the power never fails. A `brisk` operator starts at once and
    takes no breaks.
    """

    def __init__(
        self,
        machine: Design,
        seed: int,
        *,
        period_s: float = 1,
        faults: Sequence[Onset] = (),
        dropouts: bool = True,
        brisk: bool = False,
    ) -> None:
        if not SHORTEST_PERIOD_S <= period_s <= HEARTBEAT_S:
            raise InputError(
                N_("The period must be from {least} to {most} seconds."),
                least=SHORTEST_PERIOD_S,
                most=HEARTBEAT_S,
            )
        if seed < 0:
            raise InputError(N_("The seed must be a whole number, 0 or more."))
        known = {fault.id: fault for fault in faults_of(machine)}
        if unknown := [onset.fault for onset in faults if onset.fault not in known]:
            raise InputError(
                N_("{model} has no fault called {fault}. Use one of: {known}."),
                model=machine.id,
                fault=unknown[0],
                known=", ".join(known),
            )
        self.specimen = Specimen.build(machine, seed)
        self.signals = signals_of(machine, self.specimen.profile)
        self.lot_starts_ms: list[int] = []
        self.working_s = 0.0
        self._every = math.ceil(period_s)
        self._step_s = period_s / self._every
        self._dropouts = dropouts
        self._brisk = brisk
        self._courses = {onset: Course(onset, known[onset.fault]) for onset in faults}
        self._production = Production(self.specimen)
        self._instruments = Instruments(self.specimen, dropouts=dropouts)
        self._shifts = 0
        self._rests = 0

    def shift(self, start_ms: int, duration_s: float) -> Samples:
        """One working session, which begins and ends with the machine switched off."""
        specimen, machine = self.specimen, self.specimen.machine
        self._shifts += 1
        timeline = self._timeline(start_ms, duration_s, self._step_s, (0, self._shifts))
        condition = Condition(timeline, list(self._courses.values()), working=True)
        cuts = mains.power_cuts(timeline) & self._dropouts
        supply = mains.supply(specimen, timeline, condition)
        rota = Operator(specimen, timeline, condition, cuts, brisk=self._brisk).plan()
        drive = Drive(specimen, timeline, condition, rota, supply)

        shafts = {machine.working_shaft, *machine.shafts}
        truth = {machine.speed_signal(shaft): drive.rpm(shaft) for shaft in shafts}
        rpm = truth["rpm"]
        truth |= motor.electrical(specimen, timeline, condition, drive, supply)
        truth |= motor.auxiliaries(specimen, timeline, condition, rota.switched_on, supply)
        truth |= self._production.work(timeline, condition, rota, drive, rpm, cuts)
        if "vibration_g" in self.signals:
            truth["vibration_g"] = symptoms.vibration_g(specimen, timeline, condition, drive, rpm)
        if "temperature_c" in self.signals:
            truth["temperature_c"] = symptoms.temperature_c(specimen, timeline, condition, drive)
        if "rpm_ripple" in self.signals:
            truth["rpm_ripple"] = symptoms.ripple(timeline, condition, drive, rpm)

        self.lot_starts_ms += [timeline.time_ms(lot.start) for lot in rota.lots]
        self.working_s += int(drive.working.sum()) * timeline.step_s
        fitted = {signal: truth[signal] for signal in self.signals}
        return self._instruments.read(
            timeline, condition, fitted, every=self._every, at_speed=drive.at_speed(), dark=cuts
        )

    def idle(self, start_ms: int, duration_s: float) -> Samples:
        """The heartbeat of a machine that is switched off."""
        specimen = self.specimen
        self._rests += 1
        timeline = self._timeline(start_ms, duration_s, HEARTBEAT_S, (1, self._rests))
        condition = Condition(timeline, list(self._courses.values()), working=False)
        levels = (
            self._production.at_rest() | {"vibration_g": symptoms.FLOOR_G} | dict.fromkeys(EVENTS, np.nan)
        )
        truth = {signal: np.full(timeline.size, levels.get(signal, 0.0)) for signal in self.signals}
        voltage_v = specimen.voltage_v * mains.supply(specimen, timeline, condition)
        truth |= {signal: voltage_v for signal in self.signals if signal.startswith("voltage_v")}
        if "temperature_c" in truth:
            truth["temperature_c"] = symptoms.room_c(specimen, timeline)
        never = np.zeros(timeline.size, dtype=bool)
        return self._instruments.read(timeline, condition, truth, every=1, at_speed=never, dark=never)

    def acted_ms(self, onset: Onset) -> int | None:
        """When a fault first had a physical effect, or None if it has had none yet."""
        return self._courses[onset].acted_ms

    def _timeline(self, start_ms: int, duration_s: float, step_s: float, key: tuple[int, int]) -> Timeline:
        if not 0 < duration_s < math.inf:
            raise InputError(N_("The duration must be more than 0 seconds."))
        size = max(math.ceil(round(duration_s / step_s, 6)), 1)
        return Timeline(start_ms, step_s, size, (*self.specimen.key, *key))
