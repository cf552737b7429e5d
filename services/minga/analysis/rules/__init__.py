"""The alert rules, one family a file."""

from pkgutil import resolve_name
from typing import Any

from minga.analysis.rules.rule import Rule
from minga.design.limits import build_limits

#: Each rule's file and name, in judging order: a cause stands before the consequences that it inhibits.
RULES: tuple[Rule[Any], ...] = tuple(
    resolve_name(f"{__name__}.{rule}")
    for rule in (
        "sensors:SENSOR_FAULT",
        "data:DATA_PROBLEM",
        "supply:PHASE_LOST",
        "supply:SUPPLY_VOLTAGE",
        "supply:PHASE_UNBALANCE",
        "stoppage:STALL",
        "speed:RESONANCE",
        "stoppage:BELT_BROKEN",
        "speed:OVERSPEED",
        "speed:RIPPLE",
        "overload:OVERLOAD",
        "supply:CURRENT_SURGE",
        "slip:BELT_SLIP",
        "condition:VIBRATION",
        "condition:TEMPERATURE",
        "auxiliary:AUXILIARY_STOPPED",
        "auxiliary:AUXILIARY_LOAD",
        "hopper:DOSER_STUCK",
        "hopper:SCALE_ZERO",
        "hopper:SET_POINT",
        "dosing:DOSE_SCATTER",
        "dosing:DOSE_BIAS",
        "throughput:RUNNING_EMPTY",
        "throughput:LOW_THROUGHPUT",
        "throughput:OVERFEEDING",
        "throughput:GRADE_SPLIT",
        "batches:OVERFILL",
        "batches:BATCH_TIME",
        "batches:LOW_YIELD",
        "batches:MASS_BALANCE",
        "friction:IDLE_LOAD",
        "friction:COAST_DOWN",
        "life:PART_LIFE",
        "life:SERVICE_DUE",
        "data:REFUSED_MESSAGES",
        "silence:SILENT",
    )
)
RULES_BY_ID = {rule.id: rule for rule in RULES}

Limits = build_limits({rule.id: rule.limits for rule in RULES})
