"""A digest of the settings that analysis reads. When it changes, a machine's history is derived again."""

import hashlib
import json
from typing import Any

from minga.design.machine import Design

ANALYSIS_VERSION = 2  # raise it when the same readings would give a different state

_EACH = "__all__"  # pydantic's key for every entry of a table
_PURCHASING = {"name", "spare", "cost"}

# These list what analysis never reads, so that a new key counts until someone shows that it need not.
_UNREAD: dict[str, Any] = {
    "id": True,
    "name": True,
    "currency": True,
    "hours_per_year": True,
    "origins": True,
    "motor": {"name"},
    "shafts": {_EACH: {"name", "strength"}},
    "belts": {_EACH: _PURCHASING},  # their quantity shares the load
    "bearings": {_EACH: {*_PURCHASING, "quantity", "target_hours"}},
    "parts": {_EACH: {*_PURCHASING, "quantity"}},
    "auxiliaries": {_EACH: {"name"}},
    "doser": {"particle_g", "accuracy_class"},
    "process": {"grades": {_EACH: {"name", "share"}}},
    "tasks": {_EACH: {"name"}},
    "rules": {"silent", "refused_messages"},
}
_UNREAD_OF_RECORDS: dict[str, Any] = {
    "product": True,
    "handling_s": True,
    "litre_kg": True,
    "amounts": {
        _EACH: {"name", "within_product", "of", "design", "limit", "curve", "per", "design_per", "headings"}
    },
}


def fingerprint_of(design: Design, derating: float, max_gap_ms: int, gap_is_stated: bool) -> str:
    """Return the digest of a design, at a site that leaves its motor `derating` of its rating."""
    settings = design.model_dump(mode="json", exclude=_UNREAD)
    settings["records"] = design.recorded.model_dump(mode="json", exclude=_UNREAD_OF_RECORDS)
    for task_id, task in design.tasks.items():
        if task.daily:
            del settings["tasks"][task_id]
    for name, amount in design.recorded.amounts.items():
        sensed = amount.role in ("input", "product") or amount.counts
        if not sensed:
            del settings["records"]["amounts"][name]
    # Other tables keep their order, which decides such things as the nearest shaft and the first product.
    settings["rules"] = sorted(settings["rules"].items())
    read = [ANALYSIS_VERSION, derating, max_gap_ms, gap_is_stated, settings]
    return hashlib.sha256(json.dumps(read).encode()).hexdigest()[:16]
