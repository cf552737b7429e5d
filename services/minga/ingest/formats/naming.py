"""The signal that a field is, where its name or its unit makes that plain."""

import re
from functools import lru_cache

from minga.ingest.formats.parsed import SAME, UNWANTED
from minga_core.signals import KNOWN, base_signal, fold, signal_name
from minga_core.tables.vocabulary import Unit, unit_of


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_QUANTITIES = {
    "current_a": _set("current corriente amps amperios irms"),
    "voltage_v": _set("voltage voltaje tension volts voltios vrms"),
    "power_w": _set("power potencia watts vatios"),
    "rpm": _set("rpm speed velocidad"),
    "weight_kg": _set("weight mass peso masa"),
    "dose_g": _set("dose dosis"),
    "cycles": _set("cycles ciclos strokes golpes"),
    "energy_wh": _set("energy energia"),
    "temperature_c": _set("temperature temperatura temp"),
    "vibration_g": _set("vibration vibracion"),
}
_NEEDS_UNIT = ("energy_wh", "vibration_g")  # as often kWh as Wh, and mm/s as g
_BY_UNIT = {
    "current_a": _set("A mA"),
    "voltage_v": _set("V mV"),
    "power_w": _set("W kW"),
    "rpm": _set("1/min rpm"),
    "weight_kg": _set("kg g"),
    "energy_wh": _set("J Wh kWh"),
    "temperature_c": _set("degC K"),
}
_ELECTRICAL = ("current_a", "voltage_v", "power_w", "energy_wh")
_PHASES = {"l1": 1, "l2": 2, "l3": 3, "a": 1, "b": 2, "c": 3}
HOUSEKEEPING = _set(
    "rssi snr lqi linkquality wifi uptime heap freeheap ssid bssid ip mac id version firmware fw seq fcnt "
    "boot loop millis cpu memory internal esp32 timestamp epoch"
)
# With one of these, a field is something other than the quantity that it mentions.
NOT_IT = _set(
    "apparent aparente reactive reactiva factor battery batt bat bateria vbat solar tx rx wind viento "
    "max min peak pico limit threshold target setpoint set delta raw tare tara offset sum neutral n "
    "today yesterday daily hoy ayer export returned state status mode on off unit "
    "aprt desired metadata previous"
)
# These do not make it another motor's or another scale's.
_NEUTRAL = _set(
    "main mains line ac act active activa real rms net sensor sensors data value values payload reading "
    "readings decoded analog pzem phase fase channel ch load scale balanza bascula shaft eje machine "
    "maquina count de del i u v p 0 1"
)
#: The usual words for an object that only wraps readings.
ENVELOPES = _set(
    "data value values payload decoded reading readings object params state status reported properties "
    "fields telemetry measurements metrics body result message msg uplink attributes sensors d datos "
    "valores lecturas medidas"
)
#: The keys that name a sender wherever they are, the most readable first.
DEVICE_KEYS = ("devicename", "friendlyname", "device", "dispositivo", "deviceid", "devid", "deveui")
#: These do so only beside the readings. Elsewhere they may name a radio or a network.
_NEAR_KEYS = (
    *("machine", "machinename", "machineid", "maquina", "meter", "meterid", "medidor", "node", "nodeid"),
    *("name", "nombre", "sensor", "sensorid", "serial", "mac", "host", "hostname", "id"),
)
SENDER_KEYS = DEVICE_KEYS + _NEAR_KEYS
_NO_LABEL = ENVELOPES | _set("act active activa real rms total")
_LINE = re.compile(r"(?:ch|channel|canal|l|line|ct|clamp|phase|fase)?(?:0*(\d{1,3})|([abc]))")
MAX_UNIT_LENGTH = 20
_CAMEL = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")
_NUMBERED = re.compile(r"([a-z]+)(\d+)")


def words_of(text: str) -> list[str]:
    return re.findall("[a-z0-9]+", fold(_CAMEL.sub(" ", text)))


@lru_cache(maxsize=8192)
def guess(name: str, stated_unit: str | None, own_words: frozenset[str]) -> tuple[str, Unit]:
    """`own_words` name the machine or the device, so that mill1_current is the main current."""
    canonical = signal_name(name) or ""
    if base_signal(canonical) in KNOWN and (unit := unit_of(canonical, stated_unit) if stated_unit else SAME):
        return canonical, unit
    words = words_of(name)
    if HOUSEKEEPING.intersection(set(words) - own_words):
        return UNWANTED, SAME
    return _recognised(words, stated_unit, own_words) or (own_name(name), SAME)


def own_name(field: str) -> str:
    """The name under which a field that is no known signal is kept."""
    name = ".".join(filter(None, ("_".join(words_of(part)) for part in re.split("[.:/]", field))))
    if base_signal(name) in KNOWN or not name[:1].isalpha():
        name = f"other.{name}"
    return name[:64].rstrip(".")


def storable(text: str) -> str:
    """JSON may hold half of a surrogate pair, which cannot be stored."""
    return text if text.isascii() else text.encode(errors="replace").decode()


@lru_cache(maxsize=8192)
def quantities_in(step: str) -> frozenset[str]:
    words = {part for word in words_of(step) for part in _apart(word)}
    return frozenset(base for base, names in _QUANTITIES.items() if names & words)


@lru_cache(maxsize=8192)
def label(step: str) -> str:
    """Whose a step of a path says it is: "mill1" for `Mill 1`, "2" for `power_l2` or `current_b`."""
    text = "".join(word for word in _divided(step)[1] if word not in _NO_LABEL)
    line = _LINE.fullmatch(text)
    return (line[1] or str(_PHASES[line[2]])) if line else text


def unlabelled(step: str) -> str:
    """The step with only its quantity and unit, and any word that makes it something else."""
    quantity, rest = _divided(step)
    return "_".join([*(word for word in rest if word in NOT_IT and quantity), *quantity])


def _divided(step: str) -> tuple[list[str], list[str]]:
    """Return the words of a step's quantity and unit, and its other words."""
    words = [part for word in words_of(step) for part in _apart(word)]
    bases = quantities_in(step)
    quantity = [word for word in words if any(word in _QUANTITIES[base] for base in bases)]
    rest = [word for word in words if word not in quantity]
    if rest and rest[-1] == words[-1] and "phase" not in rest and any(unit_of(b, rest[-1]) for b in bases):
        quantity.append(rest.pop())
    return quantity, rest


def _recognised(words: list[str], stated: str | None, own: frozenset[str]) -> tuple[str, Unit] | None:
    words = [part for word in words for part in _apart(word)]
    named = {base for base, names in _QUANTITIES.items() if names.intersection(words)}
    if not named and stated:
        named = {base for base, units in _BY_UNIT.items() if stated in units}
    if len(named) != 1:
        return None
    (base,) = named
    rest = [word for word in words if word not in _QUANTITIES[base]]
    spelt = "rpm" if "rpm" in words else None
    if rest and words[-1] == rest[-1] and unit_of(base, rest[-1]) and "phase" not in rest:
        spelt = rest.pop()
    spelt = stated or spelt
    unit = unit_of(base, spelt) if spelt else None if base in _NEEDS_UNIT else SAME
    rest = [word for word in rest if word not in own or word in _PHASES or word == "motor"]
    if unit is None or NOT_IT.intersection(rest):
        return None
    signal = _qualified(base, rest, has_unit=spelt is not None)
    return (signal, unit) if signal else None


def _apart(word: str) -> tuple[str, ...]:
    """current2 is a quantity and a number, while ds18b20 is one word."""
    found = _NUMBERED.fullmatch(word)
    numbered = found and any(found[1] in names for names in (*_QUANTITIES.values(), ("ch", "phase")))
    return found.groups() if found and numbered else (word,)


def _qualified(base: str, rest: list[str], has_unit: bool) -> str | None:
    adds_up = base in ("power_w", "energy_wh")
    if "total" in rest and base == "current_a":  # the sum of the phases, which no nameplate compares with
        return None
    if base in _ELECTRICAL and (phase := next((_PHASES[word] for word in rest if word in _PHASES), 0)):
        labels = [f"l{phase}"] if phase > 1 or adds_up else []
        rest = [word for word in rest if word not in _PHASES]
    else:
        labels = []
    plain = _NEUTRAL | {"total"} | ({"motor"} if base in _ELECTRICAL else set())
    # Letters with digits are a chip, a model or a serial number.
    labels[:0] = [word for word in rest if word not in plain and (word.isalpha() or _is_index(word))]
    if base == "rpm" and not has_unit and labels not in ([], ["motor"]):
        return None
    return f"{base}.{'_'.join(labels)}"[:64] if labels else base


def _is_index(word: str) -> bool:
    return word.isdecimal() and len(word) <= 2
