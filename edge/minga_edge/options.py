"""Checked reading of one table of the configuration, for the agent and for sensor drivers."""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import TypeVar

from minga_core.signals import base_signal, signal_name

Choice = TypeVar("Choice", bound=str)


class Options:
    """Each mistake is a ValueError that starts with the key. No message repeats a value: it may be secret."""

    def __init__(self, table: Mapping[str, object], known: Sequence[str]) -> None:
        self._table = table
        for key in table:
            if key not in known:
                close = get_close_matches(key.lower(), known, n=1)
                remedy = f"did you mean {close[0]}?" if close else f"the keys here are {', '.join(known)}"
                raise ValueError(f"{key}: unknown key; {remedy}")

    def __contains__(self, key: str) -> bool:
        return key in self._table

    def text(self, key: str, example: str) -> str:
        value = self.optional_text(key)
        if not value:
            raise ValueError(f'{key}: missing; add a line such as {key} = "{example}"')
        return value

    def path(self, key: str, example: str) -> Path:
        try:
            return Path(self.text(key, example)).expanduser()
        except RuntimeError:
            raise ValueError(f"{key}: the name after ~ is no user's; write the path in full") from None

    def optional_text(self, key: str) -> str | None:
        value = self._table.get(key)
        if value is None:
            return None
        if not isinstance(value, str):
            raise ValueError(f"{key}: must be text in quotes")
        if "\ufffd" in value:
            raise ValueError(f"{key}: has a letter that cannot be read; save the file as UTF-8")
        if not value.isprintable():
            raise ValueError(
                f"{key}: has an invisible character; retype it, in 'single' quotes if it has a \\"
            )
        return value

    def number(self, key: str, default: float, least: float, most: float) -> float:
        value = self._table.get(key, default)
        if isinstance(value, bool) or not isinstance(value, int | float) or not least <= value <= most:
            raise ValueError(f"{key}: must be a number from {least:g} to {most:g}, without quotes")
        return value

    def whole(self, key: str, default: int, least: int, most: int) -> int:
        value = self._table.get(key, default)
        if type(value) is not int or not least <= value <= most:
            raise ValueError(f"{key}: must be a whole number from {least} to {most}, without quotes")
        return value

    def require(self, key: str, example: str) -> None:
        if key not in self._table:
            raise ValueError(f"{key}: missing; add a line such as {key} = {example}")

    def flag(self, key: str) -> bool:
        value = self._table.get(key, False)
        if not isinstance(value, bool):
            raise ValueError(f"{key}: must be true or false, without quotes")
        return value

    def signal(self, *bases: str) -> str:
        """The key `signal`: one of these names, by default the first, with or without a suffix."""
        name = self.optional_text("signal") or bases[0]
        if signal_name(name) != name or base_signal(name) not in bases:
            raise ValueError(f"signal: must be {' or '.join(bases)}, or that with a suffix: {bases[0]}.NAME")
        return name

    def choice(self, key: str, choices: Sequence[Choice]) -> Choice | None:
        value = self._table.get(key)
        chosen = next((choice for choice in choices if choice == value), None)
        if value is not None and chosen is None:
            raise ValueError(f"{key}: must be " + " or ".join(f'"{choice}"' for choice in choices))
        return chosen

    def texts(self, key: str) -> dict[str, str]:
        value = self._table.get(key, {})
        if not isinstance(value, Mapping) or not all(isinstance(item, str) for item in value.values()):
            raise ValueError(f'{key}: must be a table of texts, such as {key} = {{ "a" = "b" }}')
        return dict(value)

    def numbers(self, key: str) -> dict[str, float]:
        value = self._table.get(key, {})
        if not isinstance(value, Mapping) or not all(type(item) in (int, float) for item in value.values()):
            raise ValueError(f'{key}: must be a table of numbers, such as {key} = {{ "a" = 0.001 }}')
        return dict(value)

    def tables(self, key: str, heading: str) -> list[Mapping[str, object]]:
        value = self._table.get(key)
        if not value:
            raise ValueError(f"{key}: missing; add a [[{heading}]] table")
        if not isinstance(value, list) or not all(isinstance(item, Mapping) for item in value):
            raise ValueError(f"{key}: must be a table headed [[{heading}]], with double brackets")
        return value
