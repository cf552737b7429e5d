"""Checks across the keys and tables of a machine, once each value is known to be good by itself."""

from collections.abc import Iterable, Iterator

from minga.design import belt
from minga.design.machine import MOTOR, RESERVED_IDS, Bearing, Belt, Design, Process
from minga.design.mistakes import Mistake, unknown
from minga.design.quantities import ID
from minga.errors import InputError
from minga.i18n import N_

SLOWEST_RPM, FASTEST_RPM = 0.001, 1e6


def check(machine: Design) -> list[Mistake]:
    mistakes = [*_ids(machine), *_references(machine), *_order(machine)]
    for part_id, stage in machine.belts.items():
        mistakes += _belt(f"belts.{part_id}", stage)
    for part_id, bearing in machine.bearings.items():
        mistakes += _bearing(f"bearings.{part_id}", bearing)
    for part_id, part in machine.parts.items():
        if not part.life.is_limited:
            mistakes.append(_mistake(f"parts.{part_id}.life", N_("Give hours, age, cycles or mass.")))
    return mistakes or list(_drive(machine)) or list(_speeds(machine))


def _mistake(key: str, message: str, /, **fields: object) -> Mistake:
    return Mistake(key, InputError(message, **fields))


def _ids(machine: Design) -> Iterator[Mistake]:
    replaceable: dict[str, Iterable[str]] = {
        "bearings": machine.bearings,
        "belts": machine.belts,
        "parts": machine.parts,
        "auxiliaries": machine.auxiliaries,
    }
    others: dict[str, Iterable[str]] = {
        "shafts": machine.shafts,
        "tasks": machine.tasks,
        "process.grades": machine.process.grades if machine.process else (),
    }
    taken: dict[str, str] = {}
    for table, ids in (replaceable | others).items():
        for name in ids:
            key = f"{table}.{name}"
            if not ID.fullmatch(name):
                yield _mistake(key, N_("An id has up to 40 of a-z, 0-9, - and _. Put other words in `name`."))
            elif (name in RESERVED_IDS and table != "tasks") or (table, name) == ("process.grades", "in"):
                yield _mistake(key, N_("This id is reserved. Choose another."))
            elif table in replaceable and taken.setdefault(name, key) != key:
                yield _mistake(key, N_("{other} has the same id. Choose another."), other=taken[name])


def _references(machine: Design) -> Iterator[Mistake]:
    named: dict[str, str | None] = {}
    for name, stage in machine.belts.items():
        named |= {f"belts.{name}.driver": stage.driver, f"belts.{name}.driven": stage.driven}
    named |= {f"bearings.{name}.shaft": bearing.shaft for name, bearing in machine.bearings.items()}
    named |= {f"shafts.{name}.coupled_to": shaft.coupled_to for name, shaft in machine.shafts.items()}
    if "working_shaft" in machine.model_fields_set:
        named["working_shaft"] = machine.working_shaft
    shafts = [MOTOR, *machine.shafts]
    for key, shaft_id in named.items():
        if shaft_id is None or shaft_id in shafts:
            continue
        if not ID.fullmatch(shaft_id):
            yield Mistake(key, unknown(shaft_id, shafts))
        else:
            message = N_('There is no shaft "{name}". Add [shafts.{name}], or use one of: {known}.')
            yield _mistake(key, message, name=shaft_id, known=", ".join(shafts))
    parts = [*RESERVED_IDS, *machine.bearings, *machine.belts, *machine.parts, *machine.auxiliaries]
    for name, task in machine.tasks.items():
        if task.part is not None and task.part not in parts:
            yield Mistake(f"tasks.{name}.part", unknown(task.part, parts))


def _order(machine: Design) -> Iterator[Mistake]:
    motor, process, doser = machine.motor, machine.process or Process(), machine.doser
    strictly_rising = [
        ("motor.no_load_current", motor.no_load_current_a, "motor.rated_current", motor.rated_current_a),
        ("doser.empty", doser and doser.empty_g, "doser.target", doser and doser.target_g),
    ]
    rising = [
        ("process.batch", process.batch_kg, "process.max_batch", process.max_batch_kg),
        ("process.min_batch_time", process.min_batch_time_s, "process.batch_time", process.batch_time_s),
        ("process.batch_time", process.batch_time_s, "process.max_batch_time", process.max_batch_time_s),
    ]
    for pair in strictly_rising + rising:
        key, low, other, high = pair
        if low and high and (low > high or (low == high and pair in strictly_rising)):
            yield _mistake(key, N_("This should be below {other}. Change one of the two."), other=other)
    for key, span in (("resonance", machine.resonance_rpm), ("process.output_share", process.output_share)):
        if span and span[0] >= span[1]:
            yield _mistake(key, N_("Write two values in square brackets, the lower one first."))


def _belt(key: str, stage: Belt) -> Iterator[Mistake]:
    small_m, large_m = sorted((stage.driver_pulley_m, stage.driven_pulley_m))
    touching_m = (small_m + large_m) / 2
    too_short = N_("The pulleys would touch. This must be more than {least} mm.")
    if (stage.length_m is None) == (stage.centres_m is None):
        message = N_(
            'Give either `length` or `centres`. To drop an inherited one: remove = ["{key}.length"].'
        )
        yield _mistake(key, message, key=key)
    elif stage.centres_m and stage.centres_m <= touching_m:
        yield _mistake(f"{key}.centres", too_short, least=round(1000 * touching_m))
    elif stage.length_m and stage.length_m <= (least_m := belt.pitch_length_m(small_m, large_m, touching_m)):
        yield _mistake(f"{key}.length", too_short, least=round(1000 * least_m))
    if stage.section not in belt.SECTIONS and stage.passes is None:
        message = N_("Section {section} has no fatigue constants. State its life, such as passes = 1e8.")
        yield _mistake(f"{key}.passes", message, section=stage.section)
    if stage.driven == MOTOR:
        yield _mistake(f"{key}.driven", N_("A belt cannot drive the motor. Swap `driver` and `driven`."))


def _bearing(key: str, bearing: Bearing) -> Iterator[Mistake]:
    if (bearing.type == "linear") != (bearing.stroke_m is not None):
        yield _mistake(
            f"{key}.stroke", N_('A bearing of type "linear" needs a stroke, and no other has one.')
        )
    if not (bearing.radial_load_n or bearing.axial_load_n):
        yield _mistake(f"{key}.radial_load", N_("This must be more than {limit}."), limit=0)


def _drive(machine: Design) -> Iterator[Mistake]:
    if machine.motor.speed_rpm is None and (machine.shafts or machine.bearings):
        yield _mistake("motor.speed", N_('Shafts and bearings need the motor\'s speed, such as "1740 rpm".'))
    driver_of: dict[str, str] = {}
    for name, shaft in machine.shafts.items():
        drivers = [stage.driver for stage in machine.belts.values() if stage.driven == name]
        drivers += [shaft.coupled_to] if shaft.coupled_to else []
        if len(drivers) == 1:
            driver_of[name] = drivers[0]
        else:
            yield _mistake(f"shafts.{name}", N_("A shaft needs exactly one drive: a belt, or `coupled_to`."))
        if shaft.reduction != 1 and not shaft.coupled_to:
            yield _mistake(f"shafts.{name}.reduction", N_("This only applies together with `coupled_to`."))
    for name, upstream in driver_of.items():
        for _ in driver_of:
            upstream = driver_of.get(upstream, MOTOR)
        if upstream != MOTOR:
            yield _mistake(
                f"shafts.{name}", N_("Its drive goes round in a circle. Lead it back to the motor.")
            )


def _speeds(machine: Design) -> Iterator[Mistake]:
    """Ratios multiply along a drive, so values that are each in range can give a speed that is not."""
    for name in (MOTOR, *machine.shafts):
        speeds = [rpm for rpm in (machine.speed_rpm(name), machine.running_rpm(name)) if rpm is not None]
        if wrong := [rpm for rpm in speeds if not SLOWEST_RPM <= rpm <= FASTEST_RPM]:
            message = N_("It would turn at {rpm} rpm. Check the speeds, pulleys and reductions.")
            yield _mistake(MOTOR if name == MOTOR else f"shafts.{name}", message, rpm=f"{wrong[0]:.3g}")
