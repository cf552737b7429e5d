"""Saying on the page what a file's columns are, in Chromium at 360 px."""

from minga.web.page import SESSION
from tests.browser import serving
from tests.importing.files import at, epoch, table, working
from tests.web.pages import Pages, words


def preview_on_phone(pages, phone, address, mill, content):
    page = phone.page
    session = pages.session(pages.user("ana", "technician"))
    phone.context.add_cookies([{"name": SESSION, "value": session, "url": address}])
    page.goto(f"{address}/production/import?kind=readings&machine={mill.rig.installed.slug}")
    page.set_input_files("#file", {"name": "log.csv", "mimeType": "text/csv", "buffer": content.encode()})
    phone.tap("See the preview")


def test_a_technician_chooses_what_each_column_is_and_sees_it_before_it_is_stored(site, mill, phone):
    pages, page = Pages(site), phone.page
    content = table("a;b;c", [f"{epoch(n)};x7;{working(n, 1.2)}" for n in range(61)])
    with serving(pages.app) as address:
        preview_on_phone(pages, phone, address, mill, content)
        assert "has no column named time" in page.inner_text("main")
        page.select_option("#column-1", label="The date or time")
        page.select_option("#column-2", label="Names the quantity or the device")
        phone.tap("See the preview")
        assert page.locator("main .card .note", has_text="x7").count() == 1
        page.get_by_text("How to read the file", exact=True).click()
        assert phone.problems() == []
        page.get_by_label("x7").select_option(label="Power (kW)")
        phone.tap("See the preview")
        assert ("x7 → power_w" in page.inner_text("main"), mill.status()["readings"]) == (True, 0)
        phone.tap("Import now")
        page.get_by_text("Imported: 61 new readings from 61 rows").wait_for()
    assert mill.totals() == (1, 1.2, 1)


def test_what_is_chosen_after_the_preview_is_imported(site, mill, phone):
    pages, page = Pages(site), phone.page
    content = table("time,f1,f2,f3", [at(n) + f",{working(n, 0.4)}" * 3 for n in range(61)])
    with serving(pages.app) as address:
        preview_on_phone(pages, phone, address, mill, content)
        page.get_by_text("How to read the file", exact=True).click()
        with page.expect_navigation():
            page.press("#timezone", "Enter")
        assert "cannot be undone or replaced" in page.inner_text("main")
        page.get_by_text("How to read the file", exact=True).click()
        for phase in (1, 2, 3):
            page.select_option(f"#column-{phase + 1}", label=f"Power, phase {phase} (kW)")
        phone.tap("Import now")
        page.get_by_text("Imported: 61 new readings from 61 rows").wait_for()
    assert mill.totals() == (1, 1.2, 1)


def preview(site, machine, content):
    technician = Pages(site).visitor("technician")
    sent = {"kind": "readings", "machine": machine.rig.installed.slug}
    return technician, sent, technician.submit("/production/import", {"file": ("a.csv", content)}, **sent)


def test_the_page_asks_which_machine_of_the_file_this_is(site, mill):
    lines = [f"{at(n)},{name},{working(n, w)}" for n in range(61) for name, w in (("a", 1200), ("b", 900))]
    technician, sent, shown = preview(site, mill, table("time,device,power", lines))
    assert "several machines or devices: 'a', 'b'" in words(shown) and '<option value="b"' in shown.text
    technician.submit("/production/import/1", **sent, source="a")
    assert mill.totals() == (1, 1.2, 1)


def test_the_page_asks_for_the_day_of_a_list(site, sheller):
    technician, sent, shown = preview(site, sheller, "Peso\n251\n249\n")
    assert "say which day it is from" in words(shown) and 'name="day"' in shown.text
    mistyped = technician.get("/production/import/1", params=sent | {"day": "2026-12-01", "clock": "noon"})
    assert "Write a time of day such as 14:30." in words(mistyped)
    unchecked = technician.submit("/production/import/1", **sent, day="2026-12-01", clock="noon")
    assert "Write a time of day such as 14:30." in words(unchecked)
    technician.submit("/production/import/1", **sent, day="2026-12-01", clock="14:00")
    assert sheller.stored("dose_g") == {"14:00:00": 251, "14:00:01": 249}


def test_the_page_repeats_a_data_problem_once_the_file_is_imported(site, mill):
    technician, sent, _ = preview(site, mill, table("time,Corriente", [f"{at(n)},7000" for n in range(30)]))
    assert "look like mA" in words(technician.submit("/production/import/1", **sent))


def test_a_wrong_unit_is_shown_by_page_api_and_command_before_anything_is_stored(site, mill, tmp_path):
    content = table("time,Corriente", [f"{at(n)},{7000 + n}" for n in range(60, -1, -1)])
    (problem,) = mill.load(content, preview=True)["data_problems"]
    assert (problem["kind"], problem["signal"], problem["since"]) == ("wrong-unit", "current_a", at(0))
    assert "mA" in problem["text"] and problem["text"] in words(preview(site, mill, content)[2])
    (path := tmp_path / "log.csv").write_text(content.replace("2026-12-01", "2026-05-01"))
    assert problem["text"] in " ".join(site.printed("import", mill.rig.path, path, "--preview").split())
    assert mill.status()["readings"] == 0
    assert mill.load(content, map="Corriente=current_a (mA)")["data_problems"] == []
    assert mill.status()["run_hours"] == 1
