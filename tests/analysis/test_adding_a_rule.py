"""A rule takes one file, one line in the table and its Spanish. Each test needs an interpreter of its own."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import minga
from tests.site import START_MS

RULE = '''"""Dust in the air around the machine."""

from collections.abc import Iterator

from minga.analysis.evidence import Evidence
from minga.analysis.findings import Check
from minga.analysis.rules.rule import CLEAR_SLOW_MS, Phrase, Rule
from minga.design.limits import RuleLimits
from minga.design.quantities import Duration, Number
from minga.i18n import N_


class DustLimits(RuleLimits):
    delay_s: Duration = 60.0
    above: Number = 10.0


def _dusty_air(seen: Evidence, limits: DustLimits) -> Iterator[Check]:
    if "dust" not in seen.timeline:
        return
    dust = seen.timeline["dust"]
    yield seen.on_samples(
        "dust",
        part="machine",
        bad=dust > limits.above,
        good=dust < 0.8 * limits.above,
        measured=dust,
        expected=limits.above,
        delay=limits.delay_s * 1000,
        clear=CLEAR_SLOW_MS,
    )


DUSTY_AIR = Rule(
    id="dusty-air",
    title=N_("Dusty air"),
    check=_dusty_air,
    needs=[("dust",)],
    limits=DustLimits(),
    phrases={
        "": Phrase(
            N_("The air is dusty"),
            N_("It holds {measured} mg/m³. The limit is {expected} mg/m³."),
            N_("A torn bag or a loose duct."),
            N_("Stop, and check the bag and the duct."),
        ),
    },
)
'''
SPANISH = '\nmsgid "The air is dusty"\nmsgstr "Hay polvo en el aire"\n'


def python(*arguments, first_on_path=None):
    path = [str(each) for each in (first_on_path, *sys.path) if each]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(path)}
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_new_rule_takes_limits_from_a_machine_file_is_listed_and_raises_its_alert(tmp_path):
    package = shutil.copytree(Path(minga.__file__).parent, tmp_path / "copy" / "minga")
    (package / "analysis/rules/dust.py").write_text(RULE)
    table, last = package / "analysis/rules/__init__.py", '"silence:SILENT",'
    table.write_text(table.read_text().replace(last, f'{last}\n"dust:DUSTY_AIR",'))
    with (package / "locale/es/rules.po").open("a") as spanish:
        spanish.write(SPANISH)

    def command(*arguments):
        return python("-m", "minga", *arguments, "--data", tmp_path / "data", first_on_path=package.parent)

    design, readings = tmp_path / "dusty.toml", tmp_path / "readings.csv"
    design.write_text('extends = "maize-grader"\n[rules.dusty-air]\nabove = 20\ndelay = "5 s"')
    readings.write_text("time,dust\n" + "".join(f"{START_MS + 1000 * s},25\n" for s in range(10)))
    command("coop", "add", "tinta", "--timezone", "UTC")
    command("machine", "add", "tinta/grader", "--model", design)
    assert "Dusty air" in command("rules", "tinta/grader", "--language", "en")
    command("import", "tinta/grader", readings)
    (alert,) = json.loads(command("status", "tinta/grader", "--json", "--language", "es"))["alerts"]
    assert (alert["rule"], alert["title"]) == ("dusty-air", "Hay polvo en el aire")
    assert (alert["measured"], alert["expected"]) == (25, 20)


@pytest.mark.parametrize(
    "first", ["design.loader", "design.limits", "analysis.rules", "analysis.rules.stoppage", "analysis.setup"]
)
def test_limits_are_there_whichever_module_is_imported_first(first):
    script = f"""
import minga.{first}
import pickle
from minga.design.loader import ModelSource, load
design = load(ModelSource("mine.toml", 'extends = "maize-grader"\\nrules.stall.delay = "9 s"'))
from minga.design.limits import Limits, Stall
print(design.rules.stall == Limits(stall=Stall(delay=9)).stall, pickle.loads(pickle.dumps(design)) == design)
print(design.rules.stall.delay_s, design.rules.enables("belt-slip"))
"""
    assert python("-c", script).split() == ["True", "True", "9.0", "True"]
