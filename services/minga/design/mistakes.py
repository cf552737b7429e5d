"""Mistakes in a machine file, each told with its file, its key and a remedy."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from minga.design.limits import BaseLimits, limits_class
from minga.design.machine import Design
from minga.design.quantities import Table
from minga.errors import InputError
from minga.i18n import N_, Language

MOST_SHOWN = 5
SET_BY_LOADER = ("id", "origins")
READ_BY_LOADER = ("extends", "remove")

BOUNDS = {
    "greater_than": N_("This must be more than {limit}."),
    "greater_than_equal": N_("This must be at least {limit}."),
    "less_than": N_("This must be less than {limit}."),
    "less_than_equal": N_("This must be at most {limit}."),
}
SHAPES = {
    "missing": N_("This is missing. Add it."),
    "string_type": N_("Write some text in quotes."),
    "bool": N_("Write true or false."),
    "int": N_("Write a whole number."),
    "float": N_("Write a number."),
    "finite": N_("Write a number."),
    "tuple": N_("Write a list in square brackets."),
    "too_long": N_("Write two values in square brackets, the lower one first."),
    "dict": N_("This should be a table of keys, under a heading in single square brackets."),
    "model": N_("This should be a table of keys, under a heading in single square brackets."),
}


@dataclass(frozen=True)
class Mistake:
    key: str
    problem: InputError


class MachineFileError(InputError):
    def __init__(self, file: str, mistakes: list[Mistake]) -> None:
        super().__init__("{file}", file=file)
        self.file = file
        self.mistakes = mistakes

    def text(self, language: Language) -> str:
        return "\n".join(
            f"{self.file}: {mistake.key}: {mistake.problem.text(language)}"
            for mistake in self.mistakes[:MOST_SHOWN]
        )


def unknown(name: str, known: Iterable[str]) -> InputError:
    """Suggest the nearest known name, or else list them all."""
    choices = {choice.lower(): choice for choice in known}
    if nearest := get_close_matches(name[:100].lower(), choices, n=1):
        return InputError(
            N_('"{name}" is unknown. Did you mean "{near}"?'), name=name, near=choices[nearest[0]]
        )
    return InputError(
        N_('"{name}" is unknown. Use one of: {known}.'), name=name, known=", ".join(choices.values())
    )


def from_validation(error: ValidationError) -> list[Mistake]:
    """Unknown keys come first, because a misspelt key also shows as a missing one."""
    details = [detail for detail in error.errors() if detail["type"] != "default_factory_not_called"]
    details.sort(key=lambda detail: detail["type"] != "extra_forbidden")
    return [Mistake(".".join(map(str, detail["loc"])), _problem(detail)) for detail in details[:MOST_SHOWN]]


def _problem(detail: ErrorDetails) -> InputError:
    kind, context = detail["type"], detail.get("ctx", {})
    if isinstance(problem := context.get("error"), InputError):
        return problem
    if kind == "extra_forbidden":
        *path, key = map(str, detail["loc"])
        return unknown(key, keys_at(path))
    if kind == "literal_error":
        choices = context["expected"].replace(" or ", ", ").replace("'", '"')
        return InputError(N_("Use one of: {known}."), known=choices)
    if kind in BOUNDS:
        return InputError(BOUNDS[kind], limit=f"{float(next(iter(context.values()))):g}")
    message = SHAPES.get(kind) or SHAPES.get(kind.partition("_")[0])
    return InputError(message) if message else InputError("{reason}", reason=detail["msg"])


def keys_at(path: list[str]) -> list[str]:
    """The keys that a file may use in the table at this path."""
    table: type[Table] = Design
    for step in path:
        # A step that is no key of the table is the id of a part, and stays in the same kind of table.
        annotation = _annotations(table).get(step)
        inner = (
            t for t in (annotation, *get_args(annotation)) if isinstance(t, type) and issubclass(t, Table)
        )
        table = next(inner, table)
        if table is BaseLimits:
            table = limits_class()
    keys = list(_annotations(table))
    return keys if path else [*READ_BY_LOADER, *(key for key in keys if key not in SET_BY_LOADER)]


def _annotations(table: type[Table]) -> dict[str, object]:
    table.model_rebuild()
    return {
        str(field.validation_alias or name): field.annotation for name, field in table.model_fields.items()
    }
