"""Why something could not be used, in a form that the service can translate later."""

from typing import Self


class Reason(str):
    """English text that keeps its template and fields. A field may be a `Reason` too."""

    template: str
    fields: dict[str, object]

    def __new__(cls, template: str, /, **fields: object) -> Self:
        reason = super().__new__(cls, template.format(**fields) if fields else template)
        reason.template, reason.fields = template, fields
        return reason


def reason_of(error: Exception) -> Reason:
    """Return the reason that an error was raised with, or else its text."""
    cause = error.args[0] if error.args else None
    return cause if isinstance(cause, Reason) else Reason("{cause}", cause=str(error))


def about(field: str, cause: Reason) -> Reason:
    return Reason("{field}: {cause}", field=field[:64], cause=cause)


def all_of(reasons: list[Reason]) -> Reason:
    """Join the first five."""
    first, *others = reasons[:5]
    return Reason("{first}; {others}", first=first, others=all_of(others)) if others else first
