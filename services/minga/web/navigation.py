"""The menus. An entry is shown to those whose role allows it."""

from collections.abc import Callable
from dataclasses import dataclass

from minga.accounts.tokens import Role
from minga.fleet.machines import Machine
from minga.i18n import N_


@dataclass(frozen=True)
class MenuEntry:
    """`areas` are the template folders whose pages mark this entry as the current one."""

    label: str
    path: str
    role: Role
    icon: str = ""
    areas: tuple[str, ...] = ()


@dataclass(frozen=True)
class MachineTab:
    label: str
    suffix: str
    role: Role = "operator"
    applies: Callable[[Machine], bool] = lambda _: True


MAIN = (
    MenuEntry(N_("Machines"), "/", "operator", "machine", ("fleet", "machine")),
    MenuEntry(N_("Production"), "/production", "member", "sack", ("production",)),
    MenuEntry(N_("Alerts"), "/alerts", "operator", "bell", ("alerts",)),
    MenuEntry(N_("Maintenance"), "/maintenance", "operator", "spanner", ("maintenance",)),
    MenuEntry(N_("Settings"), "/settings/machines", "technician", "settings", ("settings",)),
)

SETTINGS = (
    MenuEntry(N_("Machines"), "/settings/machines", "technician"),
    MenuEntry(N_("Users"), "/settings/users", "admin"),
    MenuEntry(N_("Recipients"), "/settings/recipients", "admin"),
    MenuEntry(N_("Cooperative"), "/settings/cooperative", "admin"),
    MenuEntry(N_("Fees and units"), "/settings/trade", "admin"),
    MenuEntry(N_("API"), "/settings/tokens", "admin"),
)

MAINTENANCE = (
    MenuEntry(N_("To do"), "/maintenance", "operator"),
    MenuEntry(N_("History"), "/maintenance/history", "operator"),
    MenuEntry(N_("To buy"), "/maintenance/spares", "operator"),
    MenuEntry(N_("Calendar"), "/maintenance/calendar", "technician"),
)

PRODUCTION = (
    MenuEntry(N_("Batches"), "/production", "member"),
    MenuEntry(N_("Members"), "/production/members", "operator"),
    MenuEntry(N_("Lots"), "/production/lots", "member"),
    MenuEntry(N_("Report"), "/production/report", "operator"),
    MenuEntry(N_("Downtime"), "/production/downtime", "operator"),
    MenuEntry(N_("Import"), "/production/import", "operator"),
)

MACHINE = (
    MachineTab(N_("Overview"), ""),
    MachineTab(N_("Charts"), "/signals"),
    MachineTab(N_("Parts"), "/parts"),
    MachineTab(N_("Maintenance"), "/maintenance"),
    MachineTab(N_("Doses"), "/doses", applies=lambda machine: machine.design.doser is not None),
    MachineTab(N_("History"), "/history"),
    MachineTab(N_("Design"), "/design"),
    MachineTab(N_("Connection"), "/link", "technician"),
)

ROLE_NAMES: dict[Role, str] = {
    "member": N_("Member"),
    "operator": N_("Operator"),
    "technician": N_("Technician"),
    "admin": N_("Administrator"),
}
