"""Signal names, and the ways that devices and spreadsheets spell "no value"."""

import re
import unicodedata

# Base names. A further phase, shaft or scale adds a suffix: current_a.l2, rpm.motor.
KNOWN = frozenset(
    {
        "current_a",
        "voltage_v",
        "power_w",
        "rpm",
        "weight_kg",
        "dose_g",
        "dose_target_g",
        "cycles",
        "energy_wh",
        "temperature_c",
        "vibration_g",
    }
)

# Compare with text.strip().lower().
MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", "?"}
    | {"nan", "-nan", "+nan", "null", "nil", "none", "undefined", "unavailable", "unknown"}
    | {"n/a", "na", "n.a.", "#n/a", "n/d", "nd", "n.d.", "#n/d", "s/d", "sin dato", "sin datos"}
)

_NAME = re.compile(r"[a-z][a-z0-9_.-]{0,63}")


def fold(text: str) -> str:
    """The text in lower case, without accents, trimmed, and with single spaces."""
    if not text.isascii():
        decomposed = unicodedata.normalize("NFKD", text)
        text = "".join(char for char in decomposed if unicodedata.category(char) not in ("Mn", "Cf"))
    return " ".join(text.lower().split())


def signal_name(text: str) -> str | None:
    """The canonical form of a signal's name, or None if the text cannot be one."""
    name = fold(text).replace(" ", "_")
    return name if _NAME.fullmatch(name) else None


def base_signal(name: str) -> str:
    """`current_a` for `current_a.l2`."""
    return name.partition(".")[0]
