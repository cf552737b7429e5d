"""The readings in a JSON object of any shape: one for the object, and one for each time in its batches."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from minga.ingest.formats.decoded import PayloadError
from minga.ingest.formats.lenient import load_json, number_or_none
from minga.ingest.formats.limits import clipped
from minga.ingest.formats.naming import ENVELOPES
from minga.ingest.formats.parsed import MAX_DEPTH, MAX_ITEMS, ParsedField, check_items

#: An object in an array may say what it is, as in {"name": "current", "value": 7}.
_LABEL_KEYS = ("name", "variable", "key", "label", "device", "machine", "sensor")
_LINE_KEYS = ("channel", "ch", "phase")
_TIME = re.compile(r"[12]\d{9}(\d{3}){0,3}(\.\d+)?$|20\d\d-\d\d-\d\d[T ]\d\d:")


@dataclass(slots=True)
class NestedReadings:
    """Each reading's fields, its time among them. The first is what lies outside any batch."""

    time_keys: tuple[str, ...]  # in lower case
    readings: list[list[ParsedField]] = field(default_factory=list)

    def add(self, value: object, path: str = "", name: str = "", depth: int = 0) -> None:
        fields: list[ParsedField] = []
        self.readings.append(fields)
        self._walk(value, path, name, depth, fields)

    def _walk(self, value: object, path: str, name: str, depth: int, fields: list[ParsedField]) -> None:
        """`name` is the path with each index replaced by its item's label, and with none for a batch's."""
        if isinstance(value, str | list | dict) and depth < MAX_DEPTH:
            value = _as_usual(value, path, self.time_keys[-1])
        if not isinstance(value, dict | list):
            is_plain = name == path or (isinstance(value, str) and number_or_none(value) is None)
            fields.append(ParsedField(path, value, name=None if is_plain else name))
        elif depth >= MAX_DEPTH:
            check_items(value)
        elif isinstance(value, dict):
            self._object(value, path, name, depth, fields)
        elif self._is_batch(value):
            for item in value:  # each has the first one's path, so that one rule of a map names them all
                self.add(item, _step(path, 0), _step(name, _label(item)), depth + 1)
        else:
            check_items(value)
            for index, item in enumerate(value):
                self._walk(item, _step(path, index), _step(name, _label(item) or index), depth + 1, fields)

    def _object(
        self, item: dict[str, Any], path: str, name: str, depth: int, fields: list[ParsedField]
    ) -> None:
        check_items(item)
        columns = self._columns(item) if list in map(type, item.values()) else {}
        for cells in zip(*columns.values(), strict=True):
            self.add(dict(zip(columns, cells, strict=True)), path, name, depth)
        for key, inner in item.items():
            if key == "value" and not isinstance(inner, dict | list):
                unit = item.get("unit") if isinstance(item.get("unit"), str) else None
                named = _step(name or _label(item), key)
                fields.append(ParsedField(_step(path, key), inner, name=named, stated_unit=unit or None))
            elif key not in columns:
                self._walk(inner, _step(path, key), _step(name, key), depth + 1, fields)

    def _columns(self, item: dict[str, Any]) -> dict[str, list[Any]]:
        """The arrays that run beside an array of times, with that one."""
        times = self._time(item)
        if not isinstance(times, list) or any(isinstance(each, dict | list) for each in times):
            return {}
        return {key: each for key, each in item.items() if isinstance(each, list) and len(each) == len(times)}

    def _is_batch(self, items: list[object]) -> bool:
        """Objects of one instant that only their places tell apart are phases or channels, and no batch."""
        if not all(isinstance(item, dict) for item in items):
            return False
        times = [self._time(item) or self._inner_time(item) for item in items]
        distinct = {(str(time), _label(item)) for time, item in zip(times, items, strict=True)}
        dated = any(time is not None for time in times)
        return dated and (len(items) == 1 or len(distinct) > 1 or not _same_keys(items))

    def _time(self, item: Any) -> object:
        return next((value for key, value in item.items() if key.lower() in self.time_keys), None)

    def _inner_time(self, item: Any) -> object:
        return next(
            filter(None, (self._time(each) for each in item.values() if isinstance(each, dict))), None
        )


def _as_usual(value: str | list[Any] | dict[str, Any], path: str, time_key: str) -> object:
    """Return JSON that came as text as JSON, and a batch by time or of pairs as an array of objects."""
    if isinstance(value, str):
        if value.startswith("{") and path.rpartition(".")[2] in ENVELOPES:
            with suppress(PayloadError):
                return load_json(value.encode(errors="replace"), MAX_ITEMS)
        return value
    pairs = value.items() if isinstance(value, dict) else value
    if not pairs or not all(
        isinstance(it, list | tuple) and len(it) == 2 and _is_time(it[0]) for it in pairs
    ):
        return value
    return [(each if isinstance(each, dict) else {"value": each}) | {time_key: time} for time, each in pairs]


def _is_time(value: object) -> bool:
    return isinstance(value, str | int | float) and _TIME.match(str(value)) is not None


def _same_keys(items: list[Any]) -> bool:
    """Whether the objects name the same things, down to those in their envelopes."""
    shapes = {
        tuple((key, *it) if isinstance(it, dict) else key for key, it in each.items()) for each in items
    }
    return len(shapes) == 1


def _label(item: object) -> str:
    if not isinstance(item, dict):
        return ""
    texts = [text for key in _LABEL_KEYS if isinstance(text := item.get(key), str)]
    lines = [f"{key}_{line}" for key in _LINE_KEYS if isinstance(line := item.get(key), str | int)]
    return clipped(".".join(texts[:1] + lines[:1]))


def _step(path: str, key: str | int) -> str:
    return clipped(f"{path}.{key}" if path and key != "" else f"{path}{key}")
