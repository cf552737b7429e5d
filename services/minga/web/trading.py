"""Weights, money and production figures as pages show them, and QR codes."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal

import segno
from babel.numbers import get_currency_precision
from fastapi import Response
from markupsafe import Markup

from minga.design.records import Amount
from minga.fleet.machines import list_machines
from minga.i18n import N_
from minga.production import amounts
from minga.production.batch_rows import product_of
from minga.production.figures import Figure
from minga.production.tables import STATES
from minga.production.trade import Fee, Per, WeightUnits, trade_of
from minga.web.batch_forms import UNIT_NAMES, field_of
from minga.web.figures import UNKNOWN, NumberFormatter
from minga.web.page import Page

PER: dict[Per, str] = {
    "hour": N_("per hour"),
    "batch": N_("per batch"),
    "kg": N_("per kilo"),
    "libra": N_("per pound"),
    "arroba": N_("per arroba"),
    "quintal": N_("per quintal"),
    "litre": N_("per litre"),
}


@dataclass(frozen=True)
class TradeFormatter:
    """Weights are in the cooperative's unit, unless a batch's own `weights` are given."""

    figures: NumberFormatter
    weights: WeightUnits

    def weight(self, kg: Decimal | float | None, weights: WeightUnits | None = None) -> str:
        weights = weights or self.weights
        return (
            UNKNOWN
            if kg is None
            else self._exact(float(kg) / float(weights.kg_in()), amounts.SYMBOLS[weights.unit])
        )

    def amount(self, amount: Amount, value: Decimal | None, weights: WeightUnits | None = None) -> str:
        if amount.kind == "mass" or value is None:
            return self.weight(value, weights)
        return self._exact(float(value), amounts.BASE_UNITS[amount.kind])

    def money(self, value: Decimal | None, currency: str) -> str:
        if value is None:
            return UNKNOWN
        decimals = max(get_currency_precision(currency), -int(value.normalize().as_tuple().exponent))
        return self.figures.number(float(value), decimals, currency)

    def fees(self, by_currency: Mapping[str, Decimal]) -> str:
        return " + ".join(self.money(value, currency) for currency, value in by_currency.items()) or UNKNOWN

    def rate(self, fee: Fee, currency: str) -> str:
        return f"{self.money(fee.rate, currency)} {self.figures.reader.gettext(PER[fee.per])}"

    def figure(self, figure: Figure, value: float | None) -> str:
        """Format a figure without its unit, unless it is a share."""
        if value is None:
            return UNKNOWN
        if not figure.unit:
            return self.figures.percent(value, 1 if figure.value >= 0.05 else 2)
        decimals = {"kg/h": 2 if value < 100 else 0, "kWh/kg": 4}.get(figure.unit, 2)
        return self.figures.number(value, decimals)

    def _exact(self, value: float, unit: str) -> str:
        return self.figures.number(
            value, next(n for n in (0, 1, 2) if round(value, n) == round(value, 2)), unit
        )


def render(page: Page, template: str, /, **values: object) -> Response:
    """A page of the production log, with what all of them use."""
    with page.read() as connection:
        trade, machines = trade_of(connection, page.coop), list_machines(connection, page.coop)
    shared = {
        "trade": trade,
        "show": TradeFormatter(page.figures, trade.weights),
        "machines": {machine.path: machine for machine in machines},
        "states": STATES,
        "unit_names": UNIT_NAMES,
        "base_units": amounts.BASE_UNITS,
        "field_of": field_of,
        "product_of": product_of,
    }
    return page.render(template, **shared | values)


def qr_code(page: Page, path: str) -> Markup:
    """Draw the QR code of a path, at the address by which this reader reaches the server."""
    code = segno.make(str(page.request.base_url).rstrip("/") + path, error="m", micro=False)
    return Markup(code.svg_inline(omitsize=True, light="#fff"))
