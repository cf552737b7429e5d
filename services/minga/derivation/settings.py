"""The settings that a machine's state was derived with, which may no longer be its own."""

from dataclasses import replace

from sqlalchemy import Connection, select

from minga.design.loader import ModelSource
from minga.fleet.machines import Machine
from minga.store import bulk
from minga.store.cursors import Cursor
from minga.store.schema.derived import derived_settings


def have_changed(machine: Machine, cursor: Cursor) -> bool:
    """Whether analysis would now read other settings. A design that no longer loads counts as changed."""
    return cursor.has_state and (
        bool(machine.design_error) or cursor.fingerprint != machine.setup.fingerprint
    )


def as_derived(connection: Connection, machine: Machine, cursor: Cursor) -> Machine:
    """The machine with the settings of its state. Baselines mean nothing against another design."""
    if not have_changed(machine, cursor):
        return machine
    row = connection.execute(select(derived_settings).filter_by(machine_id=machine.id)).first()
    if row is None:  # the state is from a release that did not record them
        return machine
    return replace(
        machine,
        source=ModelSource(row.model, row.model_text),
        coop=replace(machine.coop, altitude_m=row.altitude_m),
        devices_gap_s=row.devices_gap_s,
    )


def is_from_another_release(connection: Connection, machine: Machine, cursor: Cursor) -> bool:
    """Whether even the settings of its state would now give another result."""
    return have_changed(as_derived(connection, machine, cursor), cursor)


def save(connection: Connection, machine: Machine) -> None:
    row = {
        "machine_id": machine.id,
        "model": machine.source.name,
        "model_text": machine.source.text,
        "altitude_m": machine.coop.altitude_m,
        "devices_gap_s": machine.devices_gap_s,
    }
    bulk.upsert(connection, derived_settings, [row])
