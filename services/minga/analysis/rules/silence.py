"""A running machine that stops reporting. Only a clock can tell, so `alerts/silence.py` raises it."""

from pydantic import Field

from minga.analysis.rules.rule import Phrase, Rule
from minga.design.limits import RuleLimits
from minga.design.quantities import Duration
from minga.i18n import N_


class SilentLimits(RuleLimits):
    delay_s: Duration = Field(default=900.0, gt=0)


SILENT = Rule(
    id="silent",
    title=N_("No readings are arriving"),
    check=None,
    needs=[],
    limits=SilentLimits(),
    phrases={
        "": Phrase(
            N_("No readings are arriving"),
            N_("The machine was running, and then nothing arrived for {measured} min."),
            N_("A power cut or a lost connection."),
            N_("If there is power, check the agent and its network. An agent keeps its readings meanwhile."),
            scale=1 / 60,
            decimals=0,
        ),
    },
)
