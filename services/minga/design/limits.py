"""The `[rules]` tables of a machine file.

Each rule declares its own table beside its check, in `analysis/rules/`. The rules import designs, so this
module looks them up on first use, and not when it is imported.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pydantic import ConfigDict, create_model

from minga.design.quantities import Table


class RuleLimits(Table):
    """One rule's table. A rule with thresholds or delays adds them in a subclass."""

    enabled: bool = True


class BaseLimits(Table):
    """What `Limits` is, less its fields: one for each rule, with `_` for the `-` of its id."""

    model_config = ConfigDict(alias_generator=lambda name: name.replace("_", "-"))

    def of(self, rule_id: str) -> RuleLimits:
        limits: RuleLimits = getattr(self, _field_name(rule_id))
        return limits

    def enables(self, rule_id: str) -> bool:
        return self.of(rule_id).enabled

    def enabled(self) -> dict[str, RuleLimits]:
        """Return the tables of the rules that are turned on, by id."""
        return {name.replace("_", "-"): table for name, table in self if table.enabled}

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...


def build_limits(defaults: Mapping[str, RuleLimits]) -> type[BaseLimits]:
    """Build the class `Limits` from each rule's id and default table."""
    fields: dict[str, Any] = {
        _field_name(rule_id): (type(table), table) for rule_id, table in defaults.items()
    }
    return create_model("Limits", __base__=BaseLimits, __module__=__name__, **fields)


def limits_class() -> type[BaseLimits]:
    """Return the class `Limits`, importing the rules if nothing has yet."""
    from minga.analysis.rules import Limits

    return Limits


def _field_name(rule_id: str) -> str:
    return rule_id.replace("-", "_")


def __getattr__(name: str) -> Any:
    """Serve the released names: `Limits`, `Rule` for `RuleLimits`, `Stall` for `StallLimits`, and so on."""
    if name == "Limits":
        return limits_class()
    if name[:1].isupper():  # Python itself asks for such names as __path__, in the middle of an import
        for field in limits_class().model_fields.values():
            if type(field.default).__name__ == f"{name}Limits":
                return type(field.default)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
