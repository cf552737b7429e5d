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

    def text(self, language: Language) -> str:
        return Translator(language).reason(Reason(self.message, **self.fields))
