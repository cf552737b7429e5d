"""Something wrong with what a machine's senders report, as opposed to with the machine."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from minga.i18n import Language, Translator
from minga_core.reasons import Reason


@dataclass(frozen=True)
class DataProblem:
    """`message` says what is wrong and then the remedy. It is marked with `N_`, and `fields` fill it in."""

    kind: str
    signal: str | None  # None where it concerns all of them
    since_ms: int
    message: str
    fields: Mapping[str, object] = field(default_factory=dict)
    #: While it stands, a rule or a total cannot be trusted, so the machine does not show as well.
    blinds: bool = False
    remedy: str | None = None  # where it is not part of `message`
    lasts: bool = False  # of one that ingest finds: it has gone on for long enough to tell a technician

    def text(self, language: Language) -> str:
        reader = Translator(language)
        fields = {name: _shown(reader, value) for name, value in self.fields.items()}
        parts = filter(None, (self.message, self.remedy))
        return " ".join(reader.reason(Reason(part, **fields)) for part in parts)


def _shown(reader: Translator, value: object) -> object:
    if not isinstance(value, float):
        return value
    return reader.number(value, 0 if value.is_integer() or abs(value) >= 1000 else 2)
