"""Which InfluxDB is meant, and the secrets that open it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from urllib.parse import unquote, urlsplit

from minga.errors import InputError
from minga.i18n import N_


@dataclass(frozen=True)
class Target:
    """In 1.x and 3 the bucket is the database."""

    url: str
    bucket: str
    org: str | None = None
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    token: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        return f"{self.url}/{self.bucket}"

    def without_secrets(self, text: str) -> str:
        for secret in filter(None, (self.token, self.password)):
            text = text.replace(secret, "***")
        return text


def parse_target(written: str, environment: Mapping[str, str]) -> Target:
    """A refusal does not quote the address, which may hold a password."""
    if "@" in written or "?" in written:
        raise InputError(
            N_(
                "InfluxDB's address takes no user, password or options. "
                "Set MINGA_INFLUX_TOKEN, or MINGA_INFLUX_USER and MINGA_INFLUX_PASSWORD."
            )
        )
    url, bucket = _split(written.strip())
    org, user, token = (
        environment.get(f"MINGA_INFLUX_{name}", "").strip() or None for name in ("ORG", "USER", "TOKEN")
    )
    password = environment.get("MINGA_INFLUX_PASSWORD") or None
    if token and not (token.isascii() and token.isprintable()):
        raise InputError(N_("{variable} has characters that no token has."), variable="MINGA_INFLUX_TOKEN")
    if bool(user) != bool(password) or (token and user):
        raise InputError(
            N_("Set either {prefix}_TOKEN, or both {prefix}_USER and {prefix}_PASSWORD."),
            prefix="MINGA_INFLUX",
        )
    return Target(url, bucket, org, user, password, token)


def _split(written: str) -> tuple[str, str]:
    wrong = InputError(N_("Give InfluxDB as http://HOST:8086/BUCKET, or with https://."))
    try:
        parts = urlsplit(written)
        port = parts.port
    except ValueError:
        raise wrong from None
    prefix, _, bucket = parts.path.rstrip("/").rpartition("/")
    bucket = unquote(bucket)
    reachable = parts.scheme in ("http", "https") and parts.hostname and port != 0
    if not reachable or not bucket or not bucket.isprintable() or parts.fragment or " " in parts.netloc:
        raise wrong
    return f"{parts.scheme}://{parts.netloc}{prefix}", bucket
