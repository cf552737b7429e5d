"""A machine's drive train from its file: a row for each shaft, and a column for each belt or coupling."""

import math
import textwrap
from dataclasses import dataclass
from itertools import count

from minga.design.machine import MOTOR, Belt, Design
from minga.i18n import Language

ROW, COLUMN, MARGIN, BEARING = 112, 62, 36, 42
MIN_WIDTH, MIN_BODY, LETTER = 300, 160, 8.6
MAX_RADIUS, MIN_RADIUS = 29, 8


@dataclass(frozen=True)
class Marker:
    """A numbered part. The list beside the drawing gives its name and health."""

    number: int
    part: str
    name: str
    x: float
    y: float


@dataclass(frozen=True)
class ShaftRow:
    name: str
    rpm: float | None
    x: float
    y: float
    is_motor: bool
    bearings: list[Marker]


@dataclass(frozen=True)
class DriveLink:
    """Two pulleys and their belt, or without a marker a coupling."""

    x: float
    from_y: float
    to_y: float
    from_radius: float
    to_radius: float
    marker: Marker | None

    @property
    def outline(self) -> str:
        """The belt: both outer tangents, and its wrap round each pulley."""
        upper, lower = self.from_radius, self.to_radius
        sine = (upper - lower) / (self.to_y - self.from_y)
        cosine = math.sqrt(1 - sine**2)

        def touch(y: float, radius: float, side: int) -> str:
            return f"{self.x + side * radius * cosine:.1f},{y + radius * sine:.1f}"

        return (
            f"M{touch(self.from_y, upper, -1)}A{upper},{upper} 0 {int(upper > lower)} 1 "
            f"{touch(self.from_y, upper, 1)}L{touch(self.to_y, lower, 1)}"
            f"A{lower},{lower} 0 {int(lower > upper)} 1 {touch(self.to_y, lower, -1)}z"
        )


@dataclass(frozen=True)
class DriveTrain:
    width: float
    height: float
    body_x: float
    motor: Marker
    rows: list[ShaftRow]
    links: list[DriveLink]

    @property
    def markers(self) -> list[Marker]:
        belts = (link.marker for link in self.links if link.marker)
        bearings = (marker for row in self.rows for marker in row.bearings)
        return sorted((self.motor, *belts, *bearings), key=lambda marker: marker.number)


def drive_train(design: Design, language: Language) -> DriveTrain:
    belts = {belt.driven: (part, belt) for part, belt in design.belts.items()}
    drivers = {shaft: it.coupled_to or belts[shaft][1].driver for shaft, it in design.shafts.items()}
    order = _downstream(MOTOR, drivers)
    y = {shaft: 52 + ROW * row for row, shaft in enumerate(order)}
    x = {shaft: MARGIN + COLUMN * column for column, shaft in enumerate(order[1:])}
    body_x = MARGIN + COLUMN * max(len(drivers), 1) - 20
    held = {shaft: [part for part, it in design.bearings.items() if it.shaft == shaft] for shaft in order}
    most = max(len(parts) + 2 * (shaft == MOTOR) for shaft, parts in held.items())
    width = max(MIN_WIDTH, body_x + max(MIN_BODY, BEARING * most + 10))

    numbers = count(1)
    motor = Marker(next(numbers), MOTOR, design.motor.name.of(language), body_x + 38, y[MOTOR])
    rows, links = [], []
    for shaft in order:
        if shaft in belts:
            part, belt = belts[shaft]
            marker = Marker(next(numbers), part, belt.name.of(language), x[shaft], y[shaft] - ROW / 2)
            links.append(DriveLink(x[shaft], y[drivers[shaft]], y[shaft], *_radii(design, belt), marker))
        elif shaft != MOTOR:
            links.append(DriveLink(x[shaft], y[drivers[shaft]], y[shaft], MIN_RADIUS, MIN_RADIUS, None))
        first_x = body_x + 20 + 2 * BEARING * (shaft == MOTOR)
        bearings = [
            Marker(
                next(numbers), part, design.bearings[part].name.of(language), first_x + BEARING * n, y[shaft]
            )
            for n, part in enumerate(held[shaft])
        ]
        name = (design.shafts.get(shaft) or design.motor).name.of(language)
        letters = int((width - body_x) / LETTER)
        left = min((x[each] for each in x if shaft in (each, drivers[each])), default=MARGIN)
        short = textwrap.wrap(name, letters, max_lines=1, placeholder="…") or [shaft]
        rows.append(ShaftRow(short[0], design.running_rpm(shaft), left, y[shaft], shaft == MOTOR, bearings))
    return DriveTrain(width, y[order[-1]] + 48, body_x, motor, rows, links)


def _downstream(shaft: str, drivers: dict[str, str]) -> list[str]:
    driven = (each for each, driver in drivers.items() if driver == shaft)
    return [shaft, *(further for each in driven for further in _downstream(each, drivers))]


def _radii(design: Design, belt: Belt) -> tuple[float, float]:
    largest = max(max(each.driver_pulley_m, each.driven_pulley_m) for each in design.belts.values())
    driver, driven = (
        round(max(MAX_RADIUS * pulley / largest, MIN_RADIUS), 1)
        for pulley in (belt.driver_pulley_m, belt.driven_pulley_m)
    )
    return driver, driven
