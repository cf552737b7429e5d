"""What `minga status` prints for a person, in their language."""

from minga.cli.design import LIMITS
from minga.cli.terminal import local, say, table
from minga.derivation.status import NOT_ANALYSED, RECALCULATING
from minga.fleet.link import LinkStatus, agent_troubles
from minga.fleet.machines import Machine
from minga.fleet.status import MachineStatus
from minga.i18n import N_, Translator

_LOAD_FROM = {
    "power": N_("measured power"),
    "current": N_("an estimate from current"),
    "design": N_("the design load"),
}
_STATES = {"open": N_("open"), "resolved": N_("resolved")}
_SEVERITIES = {"info": N_("info"), "warning": N_("warning"), "critical": N_("critical")}


def show_status(machine: Machine, status: MachineStatus, link: LinkStatus, words: Translator) -> None:
    _ = words.gettext
    _show_readings(machine, status, words)
    if link.agent_reported:
        agent = _(
            "Agent: {state} at {time}, {count} in its spool",
            state=_("online") if link.agent_online else _("offline"),
            time=local(link.agent_reported, machine.coop.zone),
            count=words.number(link.agent_backlog or 0),
        )
        say(agent, *(f"  {trouble}" for trouble in agent_troubles(link, words.language)))
    _show_wear(status, words)
    _show_doses(status, words)
    say(*(_("Against its design: {verdict}", verdict=each.text) for each in status.verdicts if not each.met))
    if status.not_watched:
        say(
            _(
                "{count} rules are not watching it. See why with: minga rules {machine}",
                count=len(status.not_watched),
                machine=status.machine,
            )
        )
    table(
        (_("Opened"), _("State"), _("Severity"), _("Rule"), _("Alert")),
        (
            (
                local(alert.opened, machine.coop.zone),
                _(_STATES[alert.state]),
                _(_SEVERITIES[alert.severity]),
                alert.rule,
                f"{alert.title}. {alert.detail} {alert.remedy}",
            )
            for alert in status.alerts
        ),
        _("No alerts."),
    )


def _show_readings(machine: Machine, status: MachineStatus, words: Translator) -> None:
    _, zone = words.gettext, machine.coop.zone
    readings = _("{count} readings", count=words.number(status.readings))
    if status.readings:
        first, last = local(status.first_seen, zone), local(status.last_seen, zone)
        readings += ", " + _("{first} to {last} ({zone})", first=first, last=last, zone=zone)
    say(f"{status.machine} ({status.model}): {readings}")
    if status.recalculating is not None:
        say(_(RECALCULATING, percent=int(100 * status.recalculating)))
    if status.analysis_error:
        say(_(NOT_ANALYSED, cause=_(status.analysis_error)))
    say(*(problem.text for problem in status.data_problems))
    if status.rejected:
        say(
            _(
                "{count} messages were refused. See why with: minga rejects {machine}",
                count=words.number(status.rejected),
                machine=status.machine,
            )
        )


def _show_wear(status: MachineStatus, words: Translator) -> None:
    _ = words.gettext
    totals = (
        _figure(words, status.run_hours, 2),
        status.starts,
        _figure(words, status.energy_kwh, 3),
        _figure(words, status.cycles),
        _(_LOAD_FROM[status.load_from]),
    )
    table((_("Run hours"), _("Starts"), _("Energy, kWh"), _("Cycles"), _("Wear follows")), [totals])
    table(
        (_("Part"), _("Count"), _("Life used"), _("Governed by"), _("Hours left"), _("Due")),
        (
            (
                part.id,
                _figure(words, part.count),
                f"{words.number(100 * part.life_used, 2)}%",
                _(LIMITS[part.governed_by]),
                _figure(words, part.remaining_h),
                part.due,
            )
            for part in status.parts
        ),
        _("Its design lists no parts."),
    )


def _show_doses(status: MachineStatus, words: Translator) -> None:
    if not (doses := status.doses):
        return
    _ = words.gettext
    within = _("Within ±{share}%", share=words.number(100 * doses.tolerance, 1))
    row = (
        doses.count,
        words.number(doses.target_g, len(f"{doses.target_g:g}".partition(".")[2])),
        words.number(doses.mean_g, 1),
        _figure(words, doses.sd_g, 2),
        f"{doses.within_tolerance} ({doses.within_tolerance_share:.0%})",
        _figure(words, doses.cpk, 2),
        *(_("met") if check.passed else _("not met") for check in (doses.r61, doses.r87)),
    )
    table((_("Doses"), _("Set point, g"), _("Mean, g"), _("SD, g"), within, "Cpk", "R 61", "R 87"), [row])


def _figure(words: Translator, value: float | None, decimals: int = 0) -> str | None:
    return None if value is None else words.number(value, decimals)
