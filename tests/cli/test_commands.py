import json

import pytest

from minga.errors import InputError
from tests.service import run

CLEAN = "time,current_a,rpm\n" + "".join(f"2026-05-28T14:00:0{n}Z,4.{n},99{n}\n" for n in range(5))
FROM_EXCEL = "Clasificadora\r\nFecha y hora;Corriente (A);RPM\r\n\r\n" + "".join(
    f"28/05/2026 09:00:0{n};4,{n};99{n}\r\n" for n in range(5)
)


def test_a_new_user_gets_from_nothing_to_a_status(tmp_path):
    def minga(*arguments):
        done = run("minga", *arguments, "--data", tmp_path / "new", "--json")
        assert (done.returncode, done.stderr) == (0, "")
        return json.loads(done.stdout)

    (tmp_path / "in.csv").write_text(CLEAN)
    minga("coop", "add", "tinta", "--timezone", "America/Lima", "--altitude-m", 3500)
    added = minga("machine", "add", "tinta/grader-1", "--model", "maize-grader")
    assert (added["topic"], added["username"]) == ("minga/tinta/grader-1/telemetry", "tinta.grader-1")
    token = minga("token", "add", "tinta", "--role", "admin")["token"]
    minga("import", "tinta/grader-1", tmp_path / "in.csv")
    assert minga("status", "tinta/grader-1")["readings"] == 5
    stored = b"".join(path.read_bytes() for path in (tmp_path / "new").iterdir())
    assert added["password"].encode() not in stored and token.encode() not in stored


def test_a_mistake_is_one_message_and_no_traceback(tmp_path):
    done = run("minga", "status", "tinta/none", "--data", tmp_path, "--json")
    assert (done.returncode, done.stdout, done.stderr) == (1, "", "minga: There is no machine tinta/none.\n")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("coop add tinta --timezone America/Lima", "already exists"),
        ("coop add Tinta/2 --timezone America/Lima", "cannot be an id"),
        ("coop add other --timezone Lima", "not a time zone"),
        ("coop add other --timezone ../etc --language es", "not a time zone"),
        ("coop add other --timezone UTC --language qu", "es or en"),
        ("coop set tinta --altitude-m 35000", "altitude"),
        ("machine add grader --model maize-grader", "COOP/MACHINE"),
        ("machine add other/g --model maize-grader", "no cooperative"),
        ("machine add tinta/m1 --model maize-grader", "already exists"),
        ("machine add tinta/# --model maize-grader", "cannot be an id"),
        ("machine add tinta/g --model maize-gradr", "maize-grader"),
        ("token add tinta --role king", "role must be"),
        ("import tinta/m1 absent.csv", "absent.csv"),
        ("import tinta/m1 absent.csv --map rpm", "COLUMN=SIGNAL"),
    ],
)
def test_bad_input_names_its_cause(site, grader, arguments, cause):
    with pytest.raises(InputError, match=cause):
        site.command(*arguments.split())


def test_a_spreadsheets_file_gives_what_a_clean_one_does_and_repeating_it_adds_nothing(site, tmp_path):
    clean, saved = site.add(), site.add()
    (tmp_path / "clean.csv").write_text(CLEAN)
    (tmp_path / "saved.csv").write_text(FROM_EXCEL, "utf-16", newline="")
    site.command("import", clean.path, tmp_path / "clean.csv")
    added = [site.command("import", saved.path, tmp_path / "saved.csv")["readings"] for _ in range(2)]
    assert (added, saved.comparable()) == ([5, 0], clean.comparable())


def test_an_import_maps_columns_and_says_what_it_left_out(site, grader, tmp_path):
    (tmp_path / "in.csv").write_text("t,n\n1779976800,994\n1779976801,oops\n1779976802,-3\n1779976803,990\n")
    result = site.command("import", grader.path, tmp_path / "in.csv", "--map", "t=time", "--map", "n=rpm")
    assert (result["readings"], result["skipped"], result["signals"]) == (2, 2, ["rpm"])
    assert "line 3" in result["problems"][0]


def test_a_machine_file_is_kept_in_the_database_and_a_new_one_rederives_the_history(site, grader, tmp_path):
    grader.send(3601, rpm=994.3)
    file = tmp_path / "stronger.toml"
    file.write_text(
        'extends = "maize-grader"\n[bearings.shaft-bearing-a]\nrating = "19,5 kN"\nspare = "6206"'
    )
    site.command("machine", "set", grader.path, "--model", file)
    file.unlink()
    assert grader.part("shaft-bearing-a").fatigue_used == pytest.approx(1 / 1.2997e6, rel=1e-3)


def test_design_gives_each_parts_life(site):
    parts = {part["id"]: part for part in site.command("design", "maize-grader")["parts"]}
    assert round(parts["shaft-bearing-a"]["design_life_h"]) == 18_198
    assert "18,198" in site.printed("design", "maize-grader", "--language", "en")


def test_a_devices_text_cannot_drive_the_terminal(site, grader):
    grader.publish(b"\x1b[2J[bold]oops")
    printed = site.printed("rejects", grader.path)
    assert "?[2J[bold]oops" in printed


def test_status_prints_doses_and_alerts_for_people(site):
    sheller = site.add("pea-sheller")
    sheller.send(every=10, current_a=40, dose_g=[263, 248, 259, 257, 245, 240, 266, 251, 249, 266])
    printed = site.printed("status", sheller.path)
    assert all(text in printed for text in ("254.4", "9.12", "4 (40%)", "The motor did not start"))

    sheller.publish(b"{cut")
    english, spanish = (site.printed("status", sheller.path, "--language", each) for each in ("en", "es"))
    assert all(text in spanish for text in ("10 lecturas", "Arranques", "254,4", "abierta"))
    for text in (
        "readings",
        "were refused",
        "Run hours",
        "Life used",
        "Mean",
        "not met",
        "watching",
        "Severity",
    ):
        assert text in english and text not in spanish
