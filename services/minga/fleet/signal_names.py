"""What people call each signal, and its unit."""

from minga.i18n import N_
from minga_core.reasons import Reason

# In the order shown.
KINDS = {
    "rpm": (N_("Speed"), "rpm"),
    "power_w": (N_("Power"), "W"),
    "current_a": (N_("Current"), "A"),
    "voltage_v": (N_("Voltage"), "V"),
    "dose_g": (N_("Dose"), "g"),
    "weight_kg": (N_("Weight"), "kg"),
    "temperature_c": (N_("Temperature"), "°C"),
    "vibration_g": (N_("Vibration"), "g"),
    "rpm_ripple": (N_("Speed ripple"), ""),
    "dose_target_g": (N_("Dose set point"), "g"),
    "cycles": (N_("Cycle counter"), ""),
    "energy_wh": (N_("Energy counter"), "Wh"),
}
_AS_SENT, _WITH_SUFFIX = "{signal}", "{kind} ({suffix})"  # alike in every language


def title_of(signal: str) -> Reason:
    """Such as "Current (l2)" for `current_a.l2`, ready to be translated."""
    base, _, suffix = signal.partition(".")
    if base not in KINDS:
        return Reason(_AS_SENT, signal=signal)
    kind = Reason(KINDS[base][0])
    return Reason(_WITH_SUFFIX, kind=kind, suffix=suffix) if suffix else kind
