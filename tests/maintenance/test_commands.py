import pytest

from minga.errors import InputError


@pytest.fixture
def minga(site, press, monkeypatch):
    monkeypatch.setattr("minga.cli.maintenance.now_ms", site.clock)
    return lambda line, *more: site.command("maintenance", *line.split(), *more)


def test_the_commands_book_and_show_what_the_api_does(site, press, minga):
    press.run(11)
    minga("used tinta/m1 blades --hours 50")
    for _ in range(2):
        oiled = minga("record tinta/m1 oil gauge --cost 1.250,50 --by Ana --key visit-7")
    assert (oiled["cost"], oiled["by"], oiled["tasks"]) == ("1250.50", "Ana", ["oil", "gauge"])
    assert minga("replace tinta/m1 blades --failed --time 2026-05-28T19:00")["relearn_offer"]
    minga(f"void tinta {minga('relearn tinta/m1')['id']} --reason Early")

    assert [each["kind"] for each in press.log()] == ["relearn", "planned", "replacement", "already-used"]
    assert minga("log tinta") == press.log()
    assert minga("plan tinta") == [minga("plan tinta/m1")] == press.get("/api/v1/maintenance")
    assert minga("part tinta/m1 blades") == press.get("parts/blades")
    assert minga("spares tinta --hours m1=300") == press.get("/api/v1/maintenance/spares", hours="m1=300")

    for line, expected in [
        ("plan tinta", "Checklist for 2026-05-28 (a day of use)"),
        ("log tinta", "VOIDED: Normal values relearned"),
        ("part tinta/m1 blades", "failed 60 60%"),
        ("spares tinta", "Total: 60.60 PEN + 1 with no price"),
        ("replace tinta/m1 seal --in-time", "minga maintenance relearn tinta/m1"),
    ]:
        assert expected in " ".join(site.printed("maintenance", *line.split()).split())


def test_a_list_is_written_to_a_file_but_not_over_one(minga, tmp_path):
    minga("spares tinta --language es --output", tmp_path / "list.CSV")
    with pytest.raises(InputError, match="exists"):
        minga("log tinta --output", tmp_path / "list.CSV")
    assert "K-20;Blades;tinta/m1;6;;60,60" in (tmp_path / "list.CSV").read_text("utf-8")


def test_a_calendar_link_is_made_and_revoked(press, minga):
    link = minga("calendar add tinta --url http://testserver/")
    assert press.api.get(link["url"]).status_code == 200
    minga(f"calendar revoke tinta {link['id']}")
    assert (minga("calendar list tinta"), press.api.get(link["url"]).status_code) == ([], 404)


def test_a_mistake_names_its_cause(minga):
    for line, cause in [
        ("record tinta/m1 oil --cost 1.250", "plain number"),
        ("record tinta/m1 oil --cost 12USD", "plain number"),
        ("record tinta/m1 oil --time ayer", "not a time"),
        ("used tinta/m1 blades --hours nan", "hours must be"),
        ("plan tinta --day 28/05/2026", "2026-05-28"),
        ("log tinta --output log.pdf", ".csv or .xlsx"),
        ("void tinta 99999999999999999999", "no record"),
    ]:
        with pytest.raises(InputError, match=cause):
            minga(line)
