"""What the production log records of each batch on a machine, and how batches show in its readings."""

from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from minga.design.quantities import ID, Duration, Fraction, Mass, Number, Table, Text
from minga.design.units import BadValueError
from minga.i18n import N_
from minga_core.signals import signal_name

Side = Literal["input", "product"]


class Amount(Table):
    """One thing that is written down. A mass with a role other than `note` is part of the mass balance."""

    name: Text
    kind: Literal["mass", "volume", "count", "share", "time"] = "mass"
    role: Literal["input", "product", "byproduct", "defect", "note"] = "note"
    within_product: bool = False
    of: Side = "input"
    design: Fraction | None = Field(default=None, le=1)
    limit: Fraction | None = Field(default=None, le=1)
    curve: tuple[tuple[Duration, Fraction], ...] = ()
    per: str | None = None
    design_per: Number | None = None
    counts: Literal["doses", "cycles"] | None = None
    headings: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        if self.role != "note" and self.kind != "mass":
            raise BadValueError(N_("Only a mass has a `role`."))
        if self.counts and self.kind != "count":
            raise BadValueError(N_('`counts` needs kind = "count".'))
        if len(self.curve) == 1 or any(a[0] >= b[0] for a, b in pairwise(self.curve)):
            raise BadValueError(N_("A curve needs two points or more, with their times rising."))
        return self

    @property
    def leaves_the_machine(self) -> bool:
        """Whether it is one of the separate outputs that add up to the input."""
        return self.role in ("product", "byproduct", "defect") and not self.within_product

    def expected_share(self, time_s: float | None) -> float | None:
        """On its curve, which says nothing beyond its ends; without one, the design figure."""
        for (early_s, first), (late_s, second) in pairwise(self.curve):
            if time_s is not None and early_s <= time_s <= late_s:
                return first + (second - first) * (time_s - early_s) / (late_s - early_s)
        return self.design


class Platform(Table):
    """The scale on which whole loads are set down and lifted off."""

    signal: str | None = None
    weighs: Side = "input"
    least_kg: Mass | None = Field(default=None, gt=0)
    capacity_kg: Mass = Field(default=300.0, gt=0)
    tolerance_kg: Mass = Field(default=0.2, gt=0)
    steady_s: Duration = Field(default=3.0, gt=0)

    @field_validator("signal")
    @classmethod
    def _is_a_weight(cls, signal: str) -> str:
        if signal_name(signal) != signal or signal.partition(".")[0] != "weight_kg":
            raise BadValueError(N_("Name a scale's signal, such as weight_kg or weight_kg.in."))
        return signal


class Records(Table):
    product: Text | None = None
    detect: Literal["runs", "loads", "none"] = "runs"
    pause_s: Duration = Field(default=60.0, gt=0)
    drain_s: Duration = 120.0
    handling_s: Duration = 0.0
    litre_kg: Mass | None = Field(default=None, gt=0, validation_alias="mass_per_litre")
    scale: Platform = Field(default_factory=Platform)
    amounts: dict[str, Amount] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _amounts_agree(self) -> Self:
        for name, amount in self.amounts.items():
            if not ID.fullmatch(name):
                raise BadValueError(N_("An id has up to 40 of a-z, 0-9, - and _. Put other words in `name`."))
            if amount.per is not None and amount.per not in self.amounts:
                raise BadValueError(N_('`per` names "{name}", which is not an amount here.'), name=amount.per)
        kinds = [amount.role if amount.kind == "mass" else amount.kind for amount in self.amounts.values()]
        if any(kinds.count(kind) > 1 for kind in ("input", "volume", "time")):
            raise BadValueError(N_("Give at most one input, one volume and one time."))
        return self

    def with_role(self, role: str) -> list[str]:
        return [name for name, amount in self.amounts.items() if amount.role == role]

    def of_kind(self, kind: str) -> str | None:
        return next((name for name, amount in self.amounts.items() if amount.kind == kind), None)

    def completed(self, grades: dict[str, tuple[Text, float]]) -> "Records":
        """With what a file may leave out: the product or its grades, and the input if it lists nothing."""
        amounts = dict(self.amounts) or {"in": Amount(name=Text(es="Entrada", en="Input"), role="input")}
        if not self.with_role("product"):
            outputs = {
                grade: Amount(name=name, role="product", of="product").model_copy(update={"design": share})
                for grade, (name, share) in grades.items()
            }
            amounts |= outputs or {"out": Amount(name=Text(es="Producto", en="Product"), role="product")}
        return self.model_copy(update={"amounts": amounts})
