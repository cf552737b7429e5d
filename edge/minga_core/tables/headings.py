"""What a heading or a series' name says in its own words, as "Temp, °F (LGR S/N: 1)" or "sensor.mill_power".

`vocabulary.recognise` knows the plain spellings. Here a name is taken apart into a quantity, a unit, a phase,
and the words that are left, which say whose it is.
"""

import re
import unicodedata
from itertools import pairwise
from typing import NamedTuple

from minga_core.signals import KNOWN, base_signal, fold
from minga_core.tables.rows import Hint, TableError
from minga_core.tables.vocabulary import INTERVAL_ENERGY, QUANTITY_NAMES, Unit, is_unit, recognise, unit_of

Words = tuple[str, ...]

RETURNED_ENERGY = "returned_wh"
ELECTRICAL = ("current_a", "voltage_v", "power_w", "energy_wh", INTERVAL_ENERGY, RETURNED_ENERGY)
_ADDS_UP = ELECTRICAL[2:]


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_QUANTITIES = QUANTITY_NAMES | {
    **dict.fromkeys(("curr", "irms"), "current_a"),
    **dict.fromkeys(("volt", "vrms"), "voltage_v"),
    **{"rpm": "rpm", "cycles": "cycles", "pwr": "power_w", "watt": "power_w"},
}
# Signals that a unit alone gives away. Grams could be a weight, a dose or a vibration.
_BY_UNIT = ("current_a", "voltage_v", "power_w", "energy_wh", "rpm", "temperature_c")
_PHASES = {"l1": 1, "l2": 2, "l3": 3}
_PHASE_LABELS = {"a": 1, "b": 2, "c": 3, "1": 1, "2": 2, "3": 3, "r": 1, "s": 2, "t": 3}
_RETURNED = _set("returned ret export exported devuelta exportada")
# Units that no signal is converted from. mW and MW cannot be told apart once folded.
_FOREIGN_UNITS = _set(
    "mw mwh ua uv va kva var kvar varh kvarh vah kvah ah mah hz btu qq % mph kmh kph rad wmin"
)
# With one of these, a name is of something other than the quantity that it mentions.
_NOT_IT = _set(
    "apparent aparente aprt reactive reactiva react factor pf fund lag lead battery batt bat bateria vbat "
    "solar pv dc tx rx wifi rssi cpu chip internal device wind viento dew max min maximum minimum maxima "
    "minima maximo minimo peak pico limit threshold target objetivo setpoint set rated nominal raw adc tare "
    "tara gross bruto offset neutral n today yesterday daily weekly monthly hoy ayer cost costo price precio "
    "status mode on off number std stddev sd thd error angle unbalance imbalance loop frequency frecuencia "
    "freq starttime totalstarttime"
)
# These do not say whose it is.
_NEUTRAL = _set(
    "sensor value valor reading lectura main mains line supply input ac ca act active activa real rms true "
    "electric electrical electrica electricity avg average mean promedio media inst instant instantaneous "
    "total net neto import imported consumption consumed consumo consumida usage used draw load carga "
    "cumulative acumulada interval intervalo period periodo delta per por meter medidor pzem clamp pinza ct "
    "phase fase motor shaft eje machine maquina scale balanza de del la el of the in en deg degrees grados "
    "i u p e field"
)
_CAMEL = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")
_GLUED = re.compile(
    r"\b(apparent|reactive|active|import|export|power)(power|energy|active|reactive|factor)\b"
)
_WORD = re.compile(r"[a-z0-9]+|%")
_NUMBERED = re.compile(rf"(?<![a-z])({'|'.join(_QUANTITIES)}|phase|fase)(\d)(?![a-z\d])", re.IGNORECASE)
# A unit that is not set apart must be unmistakable: a column may well be called C, MA or CV.
_PLAINLY_A_UNIT = re.compile(r"[(\[,°º]|(?<![a-zA-Z])(?:(?i:kwh?|wh)|mA)(?![a-zA-Z])")
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
# HOBO loggers add serial numbers, a label and a channel to each heading.
_SERIALS = re.compile(r"\([^()]*S/N[^()]*?(?:LBL: ?([^()]*))?\)|^Ch: ?\d+ ?-", re.IGNORECASE)


class Meaning(NamedTuple):
    signal: str
    unit: Unit | None  # None where the name gives none
    source: Words = ()  # the machine, device or place that the name gives
    plain: bool = False  # it is one of the documented spellings


def words_of(text: str) -> Words:
    words = " ".join(_WORD.findall(fold(_CAMEL.sub(" ", text.replace("º", "°")))))
    return tuple(_GLUED.sub(r"\1 \2", words).split())


def is_neutral(word: str) -> bool:
    """Whether a word says what is measured or how, and not whose it is."""
    return word in _NEUTRAL or word in _QUANTITIES


def source_words(text: str) -> Words:
    """The words of a tag, without those that only say what is measured."""
    words = words_of(text)
    return tuple(word for word in words if word not in _QUANTITIES and word != "sensor")


def meaning_of(name: str, stated_unit: str = "", own: Words = ()) -> Meaning | None:
    """The known signal that a name is of. `own` are the words of the machine's name, which may be any."""
    if plain := recognise(name):
        signal, unit = plain[0], unit_of(plain[0], stated_unit) if stated_unit else plain[1]
        if unit is None:
            return None
        has_unit = bool(stated_unit) or unit != Unit() or _unit_in(name, signal)[0] is not None
        return Meaning(signal, unit if has_unit else None, plain=True)
    name = _SERIALS.sub(r" \1 ", unicodedata.normalize("NFKC", name.replace("º", "°"))).strip()
    if stated_unit:
        name += f" ({stated_unit})"
    name = _NUMBERED.sub(r"\1 \2", name)
    words = words_of(name)
    if _NOT_IT.intersection(words).difference(own) or _FOREIGN_UNITS.intersection(words):
        return None
    named = [_QUANTITIES[word] for word in reversed(words) if word in _QUANTITIES]
    base = next((each for each in named if _unit_in(name, each)[0]), None)
    if base is None and named in ([], ["power_w"]) and _PLAINLY_A_UNIT.search(name):  # as "Power use (kWh)"
        by_unit = ["energy_wh"] if named else _BY_UNIT
        base = next((each for each in by_unit if _unit_in(name, each, alone=not named)[0]), None)
    if base is None and (not named or stated_unit):
        return None
    base = base or named[0]
    unit, spelt = _unit_in(name, base)
    if unit is None and _needs_unit(name, base, [word for word in words if word not in own]):
        return None
    rest = list(words)
    for word in words_of(spelt):
        del rest[len(rest) - 1 - rest[::-1].index(word)]
    meaning = _qualified(base, unit, [word for word in rest if word not in _QUANTITIES])
    only_by_unit = not named and not stated_unit
    return None if meaning and only_by_unit and set(meaning.source) - set(own) else meaning


def mapped_unit(name: str, signal: str) -> Unit | None:
    """The unit in the name of a column that the user has mapped to a signal."""
    if base_signal(signal) not in (*KNOWN, INTERVAL_ENERGY):
        return None
    known = meaning_of(name)
    if known and known.unit and base_signal(known.signal) == base_signal(signal):
        return known.unit
    # A single letter at the end, as in "Sensor F", is more often a label than a unit.
    if unit := _unit_in(_SERIALS.sub("", name), signal, alone=True)[0]:
        return unit
    for text in _BRACKETED.findall(name)[-1:]:
        if is_unit(text):
            raise TableError(
                "column {column} is in {unit}, which cannot be converted to {signal}; "
                "give it another name{hint}",
                column=repr(name),
                unit=repr(text),
                signal=signal,
                hint=Hint(" with --map"),
            )
    return None


def _unit_in(name: str, signal: str, alone: bool = False) -> tuple[Unit | None, str]:
    """The signal's unit in a name, and the text that spells it.

    A unit is set apart by brackets or a comma, or is a word. A word of one letter counts only at the end or
    after a degree sign, and not at all if the unit is `alone` in saying what the name is of.
    """
    words = words_of(_BRACKETED.sub(" ", name))
    apart = [*reversed(_BRACKETED.findall(name)), *_BRACKETED.sub("", name).split(",")[1:], name]
    degrees = re.findall(r"(?:°|\bdeg ?)([cfk])\b", fold(name.replace("º", "°")))
    last = words[-1:] if not alone and not {"phase", "fase"}.intersection(words[-2:-1]) else ()
    longer = [word for word in reversed(words) if len(word) > 1 and word not in ("of", "count")]
    for text in (*apart, *degrees, *last, *longer):
        if unit := unit_of(signal, text):
            return unit, text
    return None, ""


def _needs_unit(name: str, base: str, words: list[str]) -> bool:
    """Whether a name that has no unit of its quantity is too doubtful to be taken for it."""
    in_brackets = (text.strip().lower() for text in _BRACKETED.findall(name))
    maybe_another_unit = any(text not in _PHASES and text not in _PHASE_LABELS for text in in_brackets)
    present_use = base == "current_a" and "consumption" in words  # watts, on some plugs
    another_speed = base == "rpm" and not all(map(is_neutral, words))
    return maybe_another_unit or present_use or another_speed or base == "vibration_g"


def _qualified(base: str, unit: Unit | None, words: list[str]) -> Meaning | None:
    if _RETURNED.intersection(words):
        if base != "energy_wh":
            return None
        base, words = RETURNED_ENERGY, [word for word in words if word not in _RETURNED]
    if base == "current_a" and "total" in words:  # the sum of the phases, which no nameplate compares with
        return None
    if base == "rpm" and "motor" in words:
        base = "rpm.motor"
    rest, phase = [word for word in words if word not in _NEUTRAL], 0
    if base in ELECTRICAL:
        after_phase = [word for before, word in pairwise(words) if before in ("phase", "fase")]
        lone_letter = rest if rest in (["a"], ["b"], ["c"]) else []  # mill_a and mill_b are two machines
        labels = [word for word in rest if word in _PHASES] + after_phase + lone_letter
        if labels and (phase := (_PHASES | _PHASE_LABELS).get(labels[0], 0)):
            rest.remove(labels[0])
    return Meaning(phase_signal(base, phase), unit, tuple(rest))


def phase_signal(base: str, phase: int) -> str:
    """The signal of one phase. The first phase's current and voltage are the machine's own."""
    has_suffix = phase > 1 or (phase == 1 and base in _ADDS_UP)
    return f"{base}.l{phase}" if has_suffix else base
