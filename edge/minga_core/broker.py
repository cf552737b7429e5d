"""The address of an MQTT broker."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

_URL = re.compile(
    r"(mqtts?)://(?:(.*)@)?(\[[0-9a-f:.]+\]|(?:[\w-]{1,63}\.)*[\w-]{1,63}\.?)(?::(\d{1,5}))?/?", re.I
)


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

    @classmethod
    def from_url(cls, url: str) -> "Broker":
        match = _URL.fullmatch(url.strip())
        if match is None or not 0 < int(match[4] or 1) < 65536:
            raise ConfigError("must look like mqtt://HOST:PORT or mqtts://USER:PASSWORD@HOST:PORT")
        tls = match[1].lower() == "mqtts"
        username, _, password = (match[2] or "").partition(":")
        port = int(match[4] or (8883 if tls else 1883))
        return cls(match[3].strip("[]"), port, unquote(username) or None, unquote(password) or None, tls)

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"
