"""Checking a destination and sending to it, each through one run of the Apprise process."""

import os
import subprocess
import sys
from dataclasses import dataclass, field
from typing import Literal

import msgspec

from minga.errors import InputError
from minga.i18n import N_, Language, Translator

TIMEOUT_S = 60
MAX_URL_LENGTH = 2000
MAX_CHARACTERS = 3000

Problem = Literal["malformed", "local", "private", "file", "unreachable", "rejected", "timeout", "failed"]

PROBLEMS: dict[Problem, str] = {
    "malformed": N_(
        "Apprise cannot use that address. It should look like tgram://BOT_TOKEN/CHAT_ID or "
        "mailtos://USER:PASSWORD@gmail.com."
    ),
    "local": N_("That kind of address acts on the server itself, and tells nobody. Use another service."),
    "private": N_(
        "That destination is on a private network. Only the server's operator can add it, with: "
        "minga recipient add"
    ),
    "file": N_(
        "That address names a file to be read. Only the server's operator can add it, with: "
        "minga recipient add"
    ),
    "unreachable": N_("The destination could not be reached. Check the internet connection and the address."),
    "rejected": N_("The destination refused the message with code {code}. Check the address and its keys."),
    "timeout": N_("The destination did not answer in time."),
    "failed": N_("The message could not be sent. Check the address and its keys."),
}


class SecretUrl(str):
    """Stays out of tracebacks and of the parameters that a database error quotes."""

    def __repr__(self) -> str:
        return "'(secret)'"


@dataclass(frozen=True)
class Destination:
    url: SecretUrl
    trusted: bool  # the server's operator gave it, so it may be on a private address
    service: str
    longest: int  # characters in a message


@dataclass(frozen=True)
class Notification:
    title: str
    body: str
    severity: Literal["info", "warning", "critical"] = "info"


@dataclass(frozen=True)
class DeliveryRequest:
    """With no message, the URL is only checked."""

    url: str = field(repr=False)
    trusted: bool
    message: Notification | None = None


@dataclass(frozen=True)
class DeliveryResult:
    problem: Problem | None = None
    code: int | None = None  # the HTTP or SMTP status
    service: str = ""
    longest: int = 0

    def explanation(self, language: Language) -> str | None:
        return self.problem and Translator(language).gettext(PROBLEMS[self.problem], code=self.code)


def check_destination(typed: str, trusted: bool) -> Destination:
    """Sends nothing. It takes a second or more, so call it outside any write transaction."""
    url = typed.strip()
    if len(url) > MAX_URL_LENGTH or not url.isprintable() or "://" not in url:
        raise InputError(PROBLEMS["malformed"])
    found = _run(DeliveryRequest(url, trusted))
    if found.problem:
        raise InputError(PROBLEMS["malformed" if found.problem == "failed" else found.problem])
    return Destination(SecretUrl(url), trusted, found.service, min(found.longest, MAX_CHARACTERS))


def deliver(destination: Destination, message: Notification) -> DeliveryResult:
    return _run(DeliveryRequest(str(destination.url), destination.trusted, message))


def _run(request: DeliveryRequest) -> DeliveryResult:
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-m", "minga.notifications.apprise_process"],
            input=msgspec.json.encode(request),
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=_environment(request.trusted),
            timeout=TIMEOUT_S,
        )
        return msgspec.json.decode(done.stdout, type=DeliveryResult)
    except subprocess.TimeoutExpired:
        return DeliveryResult("timeout")
    except (OSError, msgspec.DecodeError):
        return DeliveryResult("failed")


def _environment(trusted: bool) -> dict[str, str]:
    """A proxy would hide where an untrusted URL leads, and .netrc would lend it the server's passwords."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("MINGA_")}
    return kept if trusted else kept | {"no_proxy": "*", "NO_PROXY": "*", "NETRC": os.devnull}
