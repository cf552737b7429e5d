"""Writing to InfluxDB 1.x, 2.x and 3, and asking it in InfluxQL, through influxdb-client."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import msgspec

from minga.integrations.influx.syntax import identifier
from minga.integrations.influx.target import Target

if TYPE_CHECKING:
    from influxdb_client.client.influxdb_client import InfluxDBClient

LINES_A_REQUEST = 5000
STORED, TOO_LARGE = 204, 413
_V2 = "/api/v2/write"

# The status says little: a point older than the bucket keeps has been answered with 400, 422 and 500, and a
# proxy may answer anything with 400. So a refusal is final only when it is worded as one of these.
_FINAL = re.compile(
    r"(beyond|outside) retention policy|field type conflict|invalid column type|unable to parse"
    r"|parsing failed|partial write of line protocol|invalid field name|max key length"
    r"|parsing for line protocol failed|line protocol parse failed",
    re.IGNORECASE,
)
_DROPPED = re.compile(r"dropped[= ](\d+)")


class InfluxUnavailableError(Exception):
    """InfluxDB is away or will not serve us. Nothing is wrong with the points, so they wait."""

    def __init__(self, reason: str, status: int = 0, answered: bool = True) -> None:
        super().__init__(reason)
        self.status, self.answered = status, answered


@dataclass(frozen=True)
class RefusedLine:
    line: str
    reason: str


class Rows(msgspec.Struct):
    columns: list[str]
    values: list[list[int | float | str | bool | None]] = []
    tags: dict[str, str] = {}


class _Result(msgspec.Struct):
    series: list[Rows] = []
    error: str = ""
    partial: bool = False


class _Answer(msgspec.Struct):
    results: list[_Result] = []
    error: str = ""
    message: str = ""


class Client:
    def __init__(self, target: Target, timeout_s: float = 30) -> None:
        self._target, self._timeout_s = target, timeout_s
        self._by_v1 = target.user is not None  # 2.x accepts a user and password only on the old route
        #: Set on finding no database in 1.x and making one.
        self.created = False

    def write(self, lines: Sequence[str], wanted: Callable[[], bool] = lambda: True) -> list[RefusedLine]:
        """On return each line is stored, or else refused for good. `wanted` is asked before each request."""
        refusals = []
        waiting = [lines[first : first + LINES_A_REQUEST] for first in range(0, len(lines), LINES_A_REQUEST)]
        while waiting:
            if not wanted():
                raise InfluxUnavailableError("the feed is stopping")
            part = waiting.pop(0)
            try:
                self._send("\n".join(part).encode())
            except InfluxUnavailableError as error:
                reason = str(error)
                if error.status != TOO_LARGE and not (
                    error.status in (400, 422, 500) and _FINAL.search(reason)
                ):
                    raise
                dropped = _DROPPED.findall(reason)
                if len(part) == 1 or dropped[-1:] == [str(len(part))]:
                    refusals += [RefusedLine(line, reason) for line in part]
                else:  # No version says which lines it dropped in the same way, and rewriting is harmless.
                    waiting[:0] = part[: len(part) // 2], part[len(part) // 2 :]
        return refusals

    def query(self, statement: str, method: str = "GET") -> list[Rows]:
        """Times come as epoch ms."""
        _, data = self._call(method, "/query", {"db": self._target.bucket, "q": statement, "epoch": "ms"})
        try:
            answer = msgspec.json.decode(data, type=_Answer)
        except msgspec.DecodeError:
            raise InfluxUnavailableError("the answer is not InfluxQL's") from None
        result = answer.results[0] if answer.results else _Result(error=answer.error)
        if result.error or result.partial:
            raise InfluxUnavailableError(self._shown(result.error or "the answer was cut short"))
        return result.series

    def close(self) -> None:
        if "_library" in vars(self):
            self._library.close()  # type: ignore[no-untyped-call]
            del self._library

    @cached_property
    def _library(self) -> "InfluxDBClient":
        from influxdb_client.client.influxdb_client import InfluxDBClient  # It takes a second to import.

        target = self._target
        return InfluxDBClient(
            target.url,
            f"{target.user}:{target.password}" if target.user else target.token or "",
            timeout=round(self._timeout_s * 1000),
            auth_basic=bool(target.user),
        )

    def _send(self, body: bytes) -> None:
        try:
            self._post(body)
        except InfluxUnavailableError as error:
            if "database not found" not in str(error):
                raise
            self.query(f"CREATE DATABASE {identifier(self._target.bucket)}", "POST")
            self.created = True
            self._post(body)

    def _post(self, body: bytes) -> None:
        bucket, org = self._target.bucket, self._target.org or "-"
        path, place = ("/write", {"db": bucket}) if self._by_v1 else (_V2, {"org": org, "bucket": bucket})
        try:
            status, _ = self._call("POST", path, place | {"precision": "ms"}, body)
        except InfluxUnavailableError as error:
            if self._by_v1 or "404 page not found" not in str(error):
                raise
            self._by_v1 = True  # before 1.8
            self._post(body)
        else:
            if status != STORED:  # a network's sign-in page answers anything with 200
                raise InfluxUnavailableError(f"HTTP {status}, which is not how InfluxDB confirms a write")

    def _call(
        self, method: str, path: str, parameters: dict[str, str], body: bytes = b""
    ) -> tuple[int, bytes]:
        """The library's own writer hides the status and lacks the old route."""
        from influxdb_client.rest import ApiException
        from urllib3.exceptions import HTTPError

        try:
            response = self._library.api_client.call_api(  # type: ignore[no-untyped-call]
                path,
                method,
                query_params=list(parameters.items()),
                header_params={"Content-Type": "text/plain; charset=utf-8", "Accept": "application/json"},
                body=body,
                _preload_content=False,
                _return_http_data_only=True,
            )
            return response.status, response.data
        except ApiException as error:
            reason = f"HTTP {error.status}: {_message(error.body) or error.reason}"
            raise InfluxUnavailableError(self._shown(reason), error.status or 0) from None
        except (HTTPError, OSError) as error:
            reason = self._shown(f"no answer ({error.__cause__ or error})")
            raise InfluxUnavailableError(reason, answered=False) from None

    def _shown(self, reason: str) -> str:
        """Both ends of a long reason, which begins with the cause and may end with a count."""
        reason = " ".join(self._target.without_secrets(reason).replace("\0", "").split())
        return reason if len(reason) <= 500 else f"{reason[:350]} … {reason[-140:]}"


def _message(body: bytes | str | None) -> str:
    text = body.decode(errors="replace") if isinstance(body, bytes) else body or ""
    try:
        answer = msgspec.json.decode(text, type=_Answer)
    except msgspec.DecodeError:
        return text
    return answer.error or answer.message or text
