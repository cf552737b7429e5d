"""The address of an MQTT broker."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

_URL = re.compile(
    r"(mqtts?|wss?)://(?:(.*)@)?(\[[0-9a-f:.]+\]|(?:[\w-]{1,63}\.)*[\w-]{1,63}\.?)(?::(\d{1,5}))?(/[!-~]*)?",
    re.I,
)
_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}


class ConfigError(ValueError):
    """A setting that the user must change."""


@dataclass(frozen=True)
class Broker:
    host: str
    port: int = 1883
    username: str | None = None  # by default COOP.MACHINE, when there is a password
    password: str | None = field(default=None, repr=False)
    tls: bool = False
    ca_file: Path | None = None
    # Only the service uses these.
    cert_file: Path | None = None  # a client certificate
    key_file: Path | None = None  # its key, unless that is in the same file
    websocket_path: str | None = None  # None for plain MQTT

    @classmethod
    def from_url(cls, url: str, websockets: bool = False) -> "Broker":
        """Accept ws:// and wss:// too if the caller can use `websockets`."""
        form = "must look like mqtt://HOST:PORT or mqtts://USER:PASSWORD@HOST:PORT"
        mistake = ConfigError(f"{form}, or ws://HOST:PORT/PATH or wss://…" if websockets else form)
        if (match := _URL.fullmatch(url.strip())) is None:
            raise mistake
        scheme, path = match[1].lower(), match[5] or "/"
        port, is_websocket = int(match[4] or _DEFAULT_PORTS[scheme]), scheme.startswith("ws")
        if not 0 < port < 65536 or not (websockets if is_websocket else path == "/"):
            raise mistake
        username, _, password = (match[2] or "").partition(":")
        return cls(
            match[3].strip("[]"),
            port,
            unquote(username) or None,
            unquote(password) or None,
            tls=scheme in ("mqtts", "wss"),
            websocket_path=path if is_websocket else None,
        )

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"
