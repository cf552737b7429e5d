"""`minga doctor`."""

from typing import Annotated

import typer

from minga.cli.mosquitto import OutsideBroker, outside_broker
from minga.cli.terminal import Data, InLanguage, Json, data_folder, database_url, report, say, user_language
from minga.clock import now_ms
from minga.doctor.findings import Diagnosis, State
from minga.errors import InputError
from minga.i18n import N_, Translator

_LABELS: dict[State, str] = {"ok": N_("fine"), "warning": N_("warning"), "problem": N_("PROBLEM")}


def doctor(
    deep: Annotated[bool, typer.Option("--deep", help="Read every stored reading and index.")] = False,
    url: Annotated[
        str | None,
        typer.Option(metavar="http://HOST:PORT", help="The service, if it runs from another data folder."),
    ] = None,
    broker: OutsideBroker = None,
    language: InLanguage = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Examine the installation, and say what to do about each fault. It changes nothing."""
    from minga.doctor.examination import Installation, examine

    if url and not url.startswith(("http://", "https://")):
        raise InputError(N_("--url must look like http://HOST:PORT."))
    installation = Installation(
        data_folder(data), database_url(), url, outside_broker(broker) if broker else None
    )
    words = Translator(language or user_language())
    examination = examine(installation, now_ms(), words.language, deep)
    report(as_json, examination, lambda: _show(examination.findings, words))
    if not examination.ok:
        raise typer.Exit(1)


def _show(findings: list[Diagnosis], words: Translator) -> None:
    """The worst come last, where the terminal leaves them in view."""
    for state, label in _LABELS.items():
        for finding in (each for each in findings if each.state == state):
            say(f"{words.gettext(label):9} {finding.text}")
            if finding.remedy:
                say(f"{'':9} {finding.remedy}")
