"""Telling the objects that only wrap a device's readings from those that name a second motor or a phase.

In {"object": {"current": 7, "blower": {"current": 2}}}, `object` is an envelope and `blower` is a part.
"""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import lru_cache
from itertools import takewhile

from minga.ingest.formats import naming
from minga.ingest.formats.limits import MAX_FIELD_LENGTH
from minga.ingest.formats.parsed import ParsedField
from minga_core.reasons import Reason
from minga_core.signals import KNOWN, base_signal

Steps = tuple[str, ...]

#: In the order in which they settle what is an envelope.
_QUANTITIES = ("current_a", "power_w", "energy_wh", "voltage_v", "rpm", "weight_kg", "dose_g", "cycles")
#: A second motor's signal, or a temperature, whose place can be any word. It follows the others' envelopes.
_FOLLOWER = ""
_PART_WORDS = frozenset(
    {"motor", "blower", "fan", "pump", "auger", "feeder", "conveyor", "elevator", "agitator", "heater"}
    | {"compressor", "hopper", "ventilador", "soplador", "bomba", "sinfin", "alimentador", "elevador"}
    | {"agitador", "calentador", "compresor", "tolva", "aux", "auxiliary", "auxiliar"}
)
_LINE = re.compile(r"(phase|fase|line|l|ch|channel|canal|ct)?([abc]|[1-9]\d?)")
_MAX_REPORTED = 8


@dataclass(frozen=True)
class Vocabulary:
    """The words that name one machine, and those that name its parts."""

    own: frozenset[str]
    parts: frozenset[str]
    names: frozenset[str]  # its id and its name, as `naming.label` gives them


class Envelopes:
    """One device's. A quantity keeps the first envelope that it came in, so that two senders never mix."""

    def __init__(
        self, learned: dict[str, list[str]], words: Vocabulary, others_give: Callable[[], Collection[str]]
    ) -> None:
        """`learned` has each quantity's envelope, and then those kept apart from it.

        `others_give` returns the signals that the machine has without any envelope of this device's.
        """
        self._learned, self._words, self._others_give = learned, words, others_give
        #: What the last `open` kept apart: by quantity, the envelope that is used and the other.
        self.apart: dict[str, tuple[str, str]] = {}

    def open(self, fields: list[ParsedField], notes: list[Reason]) -> set[str]:
        """Take the envelopes off the fields' names. Return the quantities that have changed theirs."""
        self.apart = {}
        guessed = [(field, field.name or field.path) for field in fields if field.signal is None]
        if not any("." in name for _, name in guessed):
            return set()
        wrapped: dict[str, set[Steps]] = {}
        for field, name in guessed:
            if found := _split(name[:MAX_FIELD_LENGTH], _unit(field), self._words):
                wrapped.setdefault(found[0], set()).add(found[1])
        before = {quantity: known[0] for quantity, known in self._learned.items()}
        envelopes = sorted(self._choose(wrapped, notes), key=len, reverse=True)
        for field, name in guessed:
            if envelope := next((each for each in envelopes if name.startswith(each)), None):
                self._rename(field, name[:MAX_FIELD_LENGTH], name[len(envelope) : MAX_FIELD_LENGTH])
        return {quantity for quantity, known in before.items() if self._learned[quantity][0] != known}

    def _choose(self, wrapped: dict[str, set[Steps]], notes: list[Reason]) -> set[str]:
        opened, apart = set[Steps](), set[Steps]()
        for quantity in _QUANTITIES:
            if not (around := wrapped.get(quantity, set()) - apart):
                continue
            ours = [steps for steps in around if self._is_named(steps)]
            envelope = _common_start(ours or around)
            is_ours = self._keeps(quantity, envelope, notes)
            opened |= {envelope} if is_ours else set()
            apart |= around - {envelope} if is_ours else around
        usual = {"", *(known[0] for known in self._learned.values())}
        opened |= {steps for steps in wrapped.get(_FOLLOWER, ()) if _own_steps(steps) in usual}
        return {".".join(steps) + "." for steps in opened if steps}

    def _is_named(self, steps: Steps) -> bool:
        return not self._words.names.isdisjoint(map(naming.label, steps))

    def _keeps(self, quantity: str, envelope: Steps, notes: list[Reason]) -> bool:
        """Whether it is the quantity's envelope. One with the machine's own name displaces any other."""
        key = _own_steps(envelope)
        if quantity not in self._learned:
            self._learned[quantity] = ["" if key and quantity in self._others_give() else key]
        known = self._learned[quantity]
        if self._is_named(envelope):
            known[0] = key
        elif key and key not in known and len(known) <= _MAX_REPORTED:
            known.append(key)
            notes.append(
                Reason(
                    "{signal} already comes from elsewhere, so that of “{name}” is kept apart; "
                    "if it is this machine's, add the device again with it as its channel",
                    signal=quantity,
                    name=key,
                )
            )
        if key not in ("", known[0]):
            self.apart[quantity] = known[0], key
        return key in ("", known[0])

    def _rename(self, field: ParsedField, name: str, inner: str) -> None:
        """A field that is no known signal keeps its whole name."""
        if base_signal(naming.guess(inner, _unit(field), self._words.own)[0]) in KNOWN:
            field.former = field.former or naming.guess(name, _unit(field), self._words.own)[0]
            field.name = inner


@lru_cache(maxsize=4096)
def _split(name: str, unit: str | None, words: Vocabulary) -> tuple[str, Steps] | None:
    """Return the quantity that a name holds, and the steps around it. None if it is no known signal."""
    steps = name.split(".")
    last = max(
        (index for index, step in enumerate(steps) if naming.quantities_in(step)), default=len(steps) - 1
    )
    start = next((index for index in range(last) if _has_meaning(steps[index], words)), last)
    base, _, suffix = naming.guess(".".join(steps[start:]), unit, words.own)[0].partition(".")
    is_main = base in _QUANTITIES and (suffix in ("", "l1", "l2", "l3") or base == "rpm")
    return (base if is_main else _FOLLOWER, tuple(steps[:start])) if base in KNOWN else None


def _common_start(paths: Collection[Steps]) -> Steps:
    agreed = takewhile(lambda steps: len(set(steps)) == 1, zip(*paths, strict=False))
    return tuple(steps[0] for steps in agreed)


def _has_meaning(step: str, words: Vocabulary) -> bool:
    found = naming.words_of(step)
    if naming.label(step) in words.names:
        return False
    is_quantity = len(found) == 1 and bool(naming.quantities_in(step) - {"energy_wh"})
    rest = set(found) - words.own - naming.ENVELOPES
    is_other = not rest.isdisjoint(words.parts | _PART_WORDS | naming.NOT_IT | naming.HOUSEKEEPING)
    return is_quantity or is_other or _LINE.fullmatch("".join(found)) is not None


@lru_cache(maxsize=1024)
def _own_steps(steps: Steps) -> str:
    """The steps that are more than one of the usual words for an envelope."""
    return ".".join(naming.storable(step) for step in steps if naming.label(step) not in ("", "0"))


def _unit(field: ParsedField) -> str | None:
    return field.stated_unit and field.stated_unit[: naming.MAX_UNIT_LENGTH]
