"""Members from a spreadsheet. Those already known are filled in, and never added twice."""

from collections.abc import Callable
from pathlib import Path

from minga.accounts.tokens import Caller
from minga.errors import InputError
from minga.i18n import N_, Language
from minga.production.columns import Grid, RowImportResult, RowsError, noting_problem, refuse_twins, squash
from minga.production.members import Member, Roster, add_members, change_members, checked, list_members
from minga.sheets.messages import translatable
from minga.sheets.reading import ReadOptions
from minga.store.database import Database

MEMBER = (
    "member, socio, socia, socio a, nombre, nombres, name, full name, nombre completo, nombres y apellidos, "
    "apellidos y nombres, nombre y apellido, nombre del socio, productor, apicultor, agricultor, asociado"
)
CODE = "code, código, cod, member code, código de socio, n socio, n de socio, nro socio, dni, cédula, ci"
_HEADINGS = {
    "name": MEMBER + ", first name",
    "surname": "surname, last name, apellido, apellidos, apellido paterno",
    "second-surname": "second surname, apellido materno",
    "code": CODE,
    "community": "community, village, comunidad, sector, caserío, localidad, barrio, parroquia, anexo",
    "phone": "phone, mobile, teléfono, telf, tel, celular, cel, móvil, whatsapp",
    "active": "active, active member, activo, socio activo",
}
_ANSWERS = dict.fromkeys(("si", "yes", "1", "x", "true", "verdadero", "activo"), True) | dict.fromkeys(
    ("no", "0", "false", "falso", "inactivo"), False
)


def import_members(
    database: Database,
    caller: Caller,
    path: Path,
    choices: ReadOptions,
    *,
    preview: bool = False,
    language: Language = "en",
    hints: bool = True,
    on_progress: Callable[[float], None] = lambda share: None,
) -> RowImportResult:
    caller.require("operator")
    names = {squash(name): meaning for meaning, spelt in _HEADINGS.items() for name in spelt.split(",")}
    with translatable(path.name):
        grid = Grid(path, choices, names)
    refuse_twins(grid.columns)
    result = RowImportResult(
        preview, columns={c.heading: c.meaning for c in grid.columns}, ignored=grid.ignored
    )
    if "name" not in result.columns.values():
        raise InputError(N_("{file} needs a column headed Name or Nombre."), file=path.name)
    with database.read() if preview else database.write([caller.coop.slug]) as connection:
        known = {member.id: member for member in list_members(connection, caller.coop)}
        members, roster = dict(known), Roster(known.values())
        for line, row in grid.data():
            result.rows += 1
            with noting_problem(result, line, language, hints):
                cells = {column.meaning: cell for column, cell in grid.cells(row).items()}
                member = _merged(cells, roster, len(members))
                members[member.id] = member
                roster.add(member)
        changed = [member for member in members.values() if member != known.get(member.id)]
        result.new_members = [member.label for member in changed if member.id < 0]
        result.added, result.updated = len(result.new_members), len(changed) - len(result.new_members)
        result.repeated = 0 if result.problems else result.rows - len(changed)
        result.sample = [" · ".join(filter(None, (m.label, m.community, m.phone))) for m in changed[:5]]
        if preview:
            return result
        if result.problems:
            raise RowsError(result.problems)
        change_members(connection, caller.coop, [member for member in changed if member.id > 0])
        add_members(connection, caller.coop, [member for member in changed if member.id < 0])
    on_progress(1)
    return result


def _merged(cells: dict[str, str], roster: Roster, count: int) -> Member:
    """A row laid over the member that it names. A new one has an id below zero."""
    name = " ".join(cells[part] for part in ("name", "surname", "second-surname") if part in cells)
    member = roster.find(name, cells.get("code", "")) or Member(-count - 1, name)
    active = _ANSWERS.get(squash(cells["active"])) if "active" in cells else member.active
    if active is None:
        raise InputError(N_("Write yes or no, not “{text}”."), text=cells["active"][:40])
    community, phone = cells.get("community", member.community), cells.get("phone", member.phone)
    return checked(
        Member(member.id, member.name, member.code or cells.get("code", ""), community, phone, active)
    )
