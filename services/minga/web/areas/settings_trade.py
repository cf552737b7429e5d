"""The cooperative's currency, units, season and fees."""

from babel.dates import get_month_names
from fastapi import Response

from minga.fleet.machines import list_machines
from minga.i18n import N_
from minga.production.trade import UNITS, Fee, Trade, WeightUnits, save_trade, set_fee
from minga.web.access import Admin
from minga.web.routing import page_router
from minga.web.trading import PER, render

router = page_router("/settings/trade")


@router.get("")
def settings(page: Admin) -> Response:
    months = list(get_month_names("wide", "stand-alone", page.language).items())
    return render(page, "settings/trade.html", months=months, per=PER)


@router.post("")
def change(page: Admin) -> Response:
    form = page.form
    with form.checking(), page.write() as connection:
        sizes = form.decimal("quintal_kg", 20, 150, "kg"), form.decimal("arroba_kg", 5, 30, "kg")
        weights, month = WeightUnits(form.choice("unit", UNITS), *sizes), form.whole("season_month", 1, 12)
        with form.about("currency"):
            save_trade(
                connection, page.coop, Trade(form.text("currency"), weights, month, form.has("public_trace"))
            )
        for machine in list_machines(connection, page.coop):
            rate, per, weighed = (f"{name}.{machine.slug}" for name in ("rate", "per", "weighed"))
            if form.has(rate):
                fee = Fee(
                    form.decimal(rate, most=10**9),
                    form.choice(per, PER),
                    "product" if form.raw(weighed) == "product" else "input",
                )
                set_fee(connection, machine, fee)
            elif rate in form.values:
                set_fee(connection, machine, None)
    return settings(page) if form.errors else page.redirect("/settings/trade", N_("Saved."))
