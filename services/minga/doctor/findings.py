"""What a check found, in the reader's language."""

from dataclasses import dataclass
from datetime import UTC
from typing import Literal

from minga.clock import moment
from minga.i18n import N_, Language, Translator

#: A problem loses data or hides alerts now. A warning may come to that.
State = Literal["ok", "warning", "problem"]


@dataclass(frozen=True)
class Diagnosis:
    check: str
    state: State
    text: str
    remedy: str | None = None


class Diagnoses:
    """Messages are given in English, and share one set of fields with their remedy."""

    def __init__(self, language: Language, now_ms: int) -> None:
        self.words, self.now_ms = Translator(language), now_ms
        self.all: list[Diagnosis] = []
        #: For damage that only a backup repairs. It is in words already.
        self.go_back = self.words.gettext(N_("Stop Minga, and restore a backup with: minga restore FILE"))

    def ok(self, check: str, text: str, **fields: object) -> None:
        """Unless this check has found something wrong."""
        if not any(each.check == check for each in self.all):
            self.all.append(Diagnosis(check, "ok", self.words.gettext(text, **fields)))

    def warning(self, check: str, text: str, remedy: str, **fields: object) -> None:
        self._add(check, "warning", text, remedy, fields)

    def problem(self, check: str, text: str, remedy: str, **fields: object) -> None:
        self._add(check, "problem", text, remedy, fields)

    def damage(self, check: str, text: str, **fields: object) -> None:
        self.all.append(Diagnosis(check, "problem", self.words.gettext(text, **fields), self.go_back))

    def time(self, at_ms: int) -> str:
        return f"{self.words.moment(moment(at_ms), UTC)} UTC"

    def _add(self, check: str, state: State, text: str, remedy: str, fields: dict[str, object]) -> None:
        said, advised = (self.words.gettext(each, **fields) for each in (text, remedy))
        self.all.append(Diagnosis(check, state, said, advised))
