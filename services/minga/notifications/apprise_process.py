"""The program that speaks to Apprise: one request on standard input, its outcome on standard output.

It is a process of its own, so that the service carries none of Apprise's memory, a destination that hangs
can be ended, and every connection can be checked. Only fixed words and numbers come out, so no secret can.
"""

import faulthandler
import logging
import re
import socket
import sys
from typing import Any, NoReturn

import msgspec
from apprise import Apprise, AppriseAsset, AppriseAttachment, NotifyBase, NotifyFormat, NotifyType
from apprise.plugins import url_to_dict

from minga.notifications.delivery import TIMEOUT_S, DeliveryRequest, DeliveryResult, Problem
from minga.notifications.limits import LOCAL_SCHEMES, is_public, names_a_file

_TYPES = {"info": NotifyType.INFO, "warning": NotifyType.WARNING, "critical": NotifyType.FAILURE}
_ANSWER = re.compile(r"(?:error=|Exception: [^\d]{0,200}\()([345]\d\d)\b")


class AddressGuard:
    """Keeps an untrusted URL away from private addresses and files. Apprise swallows what it raises."""

    def __init__(self) -> None:
        self.refused: Problem | None = None

    def install(self) -> None:
        """The hook sees the address about to be used, whichever name or parameter led to it."""
        sys.addaudithook(self._audit)
        AppriseAttachment.add = lambda *_, **__: self._refuse("file")  # type: ignore[method-assign]

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event in ("socket.connect", "socket.sendto", "socket.sendmsg") and arguments[1] is not None:
            address = arguments[1]
            if not (isinstance(address, tuple) and is_public(str(address[0]))):
                self._refuse("private")

    def _refuse(self, problem: Problem) -> NoReturn:
        self.refused = problem
        raise PermissionError(problem)


class LogCapture(logging.Handler):
    """Apprise says why it failed only in its log, among the secrets."""

    def __init__(self) -> None:
        super().__init__()
        self.outcome = DeliveryResult("failed")

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if answer := _ANSWER.search(text):
            self.outcome = DeliveryResult("rejected", int(answer[1]))
        elif "connection error" in text.lower() and self.outcome.code is None:
            self.outcome = DeliveryResult("unreachable")


def run(request: DeliveryRequest) -> DeliveryResult:
    guard = AddressGuard()
    if not request.trusted:
        guard.install()
    parts = url_to_dict(request.url)  # type: ignore[no-untyped-call]
    if not parts:
        return DeliveryResult("malformed")
    if parts["schema"] in LOCAL_SCHEMES:
        return DeliveryResult("local")
    if not request.trusted and any(map(names_a_file, parts.get("qsd") or ())):
        return DeliveryResult("file")
    asset = AppriseAsset(app_id="Minga", app_desc="Minga", async_mode=False, http_redirects=False)
    service = Apprise.instantiate(parts, asset)
    if service is None or guard.refused:
        return DeliveryResult(guard.refused or "malformed")
    if request.message is None:
        if not request.trusted and any(map(_is_private, _hosts(service))):
            return DeliveryResult("private")
        return DeliveryResult(service=str(service.service_name), longest=service.body_maxlen)
    outcome = _send(service, request)
    return DeliveryResult(guard.refused) if outcome.problem and guard.refused else outcome


def _send(service: NotifyBase, request: DeliveryRequest) -> DeliveryResult:
    assert request.message
    listener, log = LogCapture(), logging.getLogger("apprise")
    log.addHandler(listener)
    log.setLevel(logging.DEBUG)
    # Either would let a message that went nowhere count as sent: a redirected POST loses its body.
    service.optional = service.redirects = False
    sent = Apprise(service).notify(
        request.message.body,
        request.message.title,
        _TYPES[request.message.severity],
        body_format=NotifyFormat.TEXT,
    )
    return DeliveryResult() if sent else listener.outcome


def _hosts(service: NotifyBase) -> list[str]:
    """Many URLs have a token where a host would be, and that must not be looked up."""
    if mail_server := getattr(service, "smtp_host", None):
        return [mail_server]
    host = (service.host or "").strip("[]")
    templates: tuple[str, ...] = service.templates
    has_host = ["{host}" in template for template in templates]
    looks_like_one = host == "localhost" or "." in host or ":" in host
    return [host] if host and any(has_host) and (all(has_host) or looks_like_one) else []


def _is_private(host: str) -> bool:
    """A name that does not resolve is let through: the internet may be down, and sending checks again."""
    try:
        return not all(is_public(str(found[4][0])) for found in socket.getaddrinfo(host, None))
    except (OSError, UnicodeError):
        return False


def main() -> None:
    faulthandler.dump_traceback_later(TIMEOUT_S + 5, exit=True)  # in case the service was killed meanwhile
    answer, sys.stdout = sys.stdout.buffer, sys.stderr
    answer.write(msgspec.json.encode(run(msgspec.json.decode(sys.stdin.buffer.read(), type=DeliveryRequest))))
    answer.flush()


if __name__ == "__main__":
    main()
