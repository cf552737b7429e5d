"""From a model's name or a file to a checked Machine."""

from dataclasses import dataclass
from difflib import get_close_matches
from importlib.resources import files
from pathlib import Path, PureWindowsPath
from typing import get_args

from pydantic import ValidationError

from minga.design import consistency
from minga.design.machine import Design
from minga.design.mistakes import SET_BY_LOADER, MachineFileError, Mistake, from_validation, keys_at, unknown
from minga.design.quantities import FROM_FILE, Origin, OriginKind
from minga.design.syntax import LARGEST_FILE_BYTES, Document, parse, text_of
from minga.errors import InputError
from minga.i18n import N_

__all__ = ["LARGEST_FILE_BYTES", "ModelSource", "builtin_models", "find_source", "load", "text_of"]

ORIGIN_KINDS: tuple[OriginKind, ...] = get_args(OriginKind)
NAMED_TABLES = ("shafts", "belts", "bearings", "parts", "auxiliaries", "tasks", "process.grades")


@dataclass(frozen=True)
class ModelSource:
    """A built-in model's name, or a file's name and its text."""

    name: str
    text: str | None = None


def builtin_models() -> list[str]:
    return sorted(Path(entry.name).stem for entry in (files("minga.design") / "models").iterdir())


def find_source(model_or_path: str) -> ModelSource:
    models = builtin_models()
    if model_or_path in models:
        return ModelSource(model_or_path)
    try:
        path = Path(model_or_path).expanduser()
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE_BYTES + 1)
    except (FileNotFoundError, ValueError, RuntimeError):
        if near := get_close_matches(model_or_path.lower(), models, n=1):
            message = N_('There is no model or file "{name}". Did you mean "{near}"?')
            raise InputError(message, name=model_or_path, near=near[0]) from None
        message = N_('There is no model or file "{name}". The built-in models are: {known}.')
        raise InputError(message, name=model_or_path, known=", ".join(models)) from None
    except OSError as error:
        raise InputError(
            N_("{file} cannot be read: {reason}."), file=model_or_path, reason=error.strerror
        ) from None
    return ModelSource(path.name, text_of(model_or_path, data))


def load(source: ModelSource) -> Design:
    origins: dict[str, Origin] = {}
    document = _take_origins(_document(source), "", origins, source.name)
    model_id = PureWindowsPath(source.name).stem
    _name_after_ids(document)
    document = {"name": model_id} | document | {"id": model_id}
    try:
        machine = Design.model_validate(document, context=FROM_FILE, by_name=False)
    except ValidationError as error:
        raise MachineFileError(source.name, from_validation(error)) from None
    if mistakes := consistency.check(machine):
        raise MachineFileError(source.name, mistakes)
    belts = sorted(machine.belts.items(), key=lambda item: _stages_before(machine, item[1].driven))
    ordered: Document = {"belts": dict(belts), "origins": origins}
    if belts and "working_shaft" not in machine.model_fields_set:
        ordered["working_shaft"] = belts[-1][1].driven
    return machine.model_copy(update=ordered)


def _document(source: ModelSource) -> Document:
    """The file's keys, laid over those of the model that it extends."""
    file, text = source.name, source.text
    if text is None:
        if file not in builtin_models():
            raise unknown(file, builtin_models())
        text = (files("minga.design") / "models" / f"{file}.toml").read_text("utf-8")
    document = parse(file, text)
    for key in SET_BY_LOADER:
        if key in document:
            raise MachineFileError(file, [Mistake(key, unknown(key, keys_at([])))])
    base: Document = {}
    if (model := document.pop("extends", None)) is not None:
        if model not in builtin_models():
            raise MachineFileError(file, [Mistake("extends", unknown(str(model), builtin_models()))])
        base = _document(ModelSource(model))
    removals = document.pop("remove", [])
    for key in removals if isinstance(removals, list) else [removals]:
        _remove(base, str(key), file)
    return _merge(base, document)


def _remove(base: Document, key: str, file: str) -> None:
    """Drop an inherited key or table, and with a part the tasks that name it."""
    path, _, last = key.rpartition(".")
    table = _table_at(base, path)
    if last not in table:
        needs_base = InputError(N_("This only applies together with `extends`."))
        raise MachineFileError(file, [Mistake("remove", unknown(key, _keys(base)) if base else needs_base)])
    removed = table.pop(last)
    part_tables = ("belts", "bearings", "parts", "auxiliaries")
    gone = [last] if path in part_tables or key == "doser" else list(removed) if key in part_tables else []
    base["tasks"] = {
        name: task for name, task in base.get("tasks", {}).items() if task.get("part") not in gone
    }


def _keys(table: Document, prefix: str = "") -> list[str]:
    keys = [prefix + key for key in table]
    for key, value in table.items():
        if _is_table(value):
            keys += _keys(value, f"{prefix}{key}.")
    return keys


def _table_at(document: Document, path: str) -> Document:
    for step in filter(None, path.split(".")):
        document = document[step] if _is_table(document.get(step)) else {}
    return document


def _is_table(value: object) -> bool:
    return isinstance(value, dict) and not any(kind in value for kind in ORIGIN_KINDS)


def _merge(base: Document, changes: Document) -> Document:
    """Tables merge key by key. A value is replaced whole, together with its origin, and so is a name."""
    merged = dict(base)
    for key, value in changes.items():
        both_tables = _is_table(value) and _is_table(base.get(key)) and key != "name"
        merged[key] = _merge(base[key], value) if both_tables else value
    return merged


def _take_origins(table: Document, prefix: str, origins: dict[str, Origin], file: str) -> Document:
    """The table with plain values only. Their origins go into `origins`."""
    plain: Document = {}
    for key, value in table.items():
        if _is_table(value):
            value = _take_origins(value, f"{prefix}{key}.", origins, file)
        elif isinstance(value, dict):
            origin = origins[prefix + key] = _origin(value, prefix + key, file)
            value = value[origin.kind]
        plain[key] = value
    return plain


def _origin(stated: Document, key: str, file: str) -> Origin:
    allowed = (*ORIGIN_KINDS, "note")
    mistakes = [Mistake(f"{key}.{name}", unknown(name, allowed)) for name in stated if name not in allowed]
    if "corrected" in stated and "assumed" in stated:
        mistakes.append(Mistake(key, InputError(N_("A value is either `corrected` or `assumed`, not both."))))
    if mistakes:
        raise MachineFileError(file, mistakes)
    shown = {name: ", ".join(map(str, v)) if isinstance(v, list) else str(v) for name, v in stated.items()}
    kind = next(kind for kind in reversed(ORIGIN_KINDS) if kind in stated)
    return Origin(kind, shown.pop(kind), shown.get("published"), shown.get("note"))


def _name_after_ids(document: Document) -> None:
    for path in NAMED_TABLES:
        for table_id, table in _table_at(document, path).items():
            if isinstance(table, dict):
                table.setdefault("name", table_id)


def _stages_before(machine: Design, shaft_id: str) -> int:
    if shaft_id not in machine.shafts:
        return 0
    driver = machine.shafts[shaft_id].coupled_to or next(
        belt.driver for belt in machine.belts.values() if belt.driven == shaft_id
    )
    return 1 + _stages_before(machine, driver)
