"""Adding a machine, and changing its name or its design."""

from dataclasses import replace
from pathlib import PureWindowsPath

from fastapi import Response

from minga.derivation.changes import follow_settings
from minga.design.loader import LARGEST_FILE_BYTES, ModelSource, builtin_models, load, text_of
from minga.errors import ConflictError, InputError
from minga.fleet import machines
from minga.i18n import N_
from minga.web.access import Technician
from minga.web.areas.connect import to_connect_page
from minga.web.forms import Form
from minga.web.page import Page
from minga.web.routing import page_router

router = page_router("/settings/machines")

OWN_FILE = "file"
PASTED_NAME = "machine.toml"


@router.get("")
def list_machines(page: Technician) -> Response:
    with page.read() as connection:
        return page.render("settings/machines.html", machines=machines.list_machines(connection, page.coop))


@router.get("/new")
def new_machine(page: Technician) -> Response:
    with page.read() as connection:
        first = not machines.list_machines(connection, page.coop)
    return page.render("settings/machine.html", machine=None, models=_models(page), first=first)


@router.post("/new")
def add_machine(page: Technician) -> Response:
    form = page.form
    with form.checking():
        source, name = _read_source(form, None), form.text("name", required=False)
        slug = form.slug("slug", otherwise=name or load(source).name.of(page.coop.language))
        with page.write() as connection, form.about("slug" if form.has("slug") else "name"):
            if not form.has("slug") and machines.find_machine(connection, f"{page.coop.slug}/{slug}"):
                raise ConflictError(N_("There is already a machine with this name. Give this one another."))
            added = machines.add_machine(connection, page.coop, slug, source, name or None)
        return to_connect_page(page, *added)
    return new_machine(page)


@router.get("/{coop}/{machine}")
def show_machine(page: Technician) -> Response:
    with page.read() as connection:
        machine = page.machine(connection)
    return page.render("settings/machine.html", machine=machine, models=_models(page), first=False)


@router.post("/{coop}/{machine}")
def change_machine(page: Technician) -> Response:
    with page.read() as connection:
        found = page.machine(connection)
    with page.form.checking():
        name = page.form.text("name", required=False) or None
        changed = replace(found, name=name, source=_read_source(page.form, found.source))
        with page.write() as connection:
            machines.save_machine(connection, changed)
            if changed.source != found.source:
                follow_settings(connection, changed)
        return page.redirect("/settings/machines", N_("Saved."))
    return show_machine(page)


def _models(page: Page) -> list[tuple[str, str]]:
    named = ((model, load(ModelSource(model)).name.of(page.language)) for model in builtin_models())
    return sorted(named, key=lambda pair: pair[1])


def _read_source(form: Form, stored: ModelSource | None) -> ModelSource:
    """A file that was uploaded or edited counts, whichever model is ticked."""
    name, before = (stored.name, stored.text) if stored and stored.text else (PASTED_NAME, "")
    if upload := form.uploads.get("upload"):
        with form.about("upload"):
            # A browser cannot be given its file back, so after a mistake it is edited as text.
            name, form.values["text"] = (
                PureWindowsPath(upload.name).name[-80:],
                [text_of(upload.name, upload.content)],
            )
    elif form.raw("text").strip() in ("", before.strip()):
        model = form.choice("model", (*builtin_models(), OWN_FILE))
        if model != OWN_FILE:
            return ModelSource(model)
    form.values["model"] = [OWN_FILE]
    with form.about("text"):
        if not form.text("text", LARGEST_FILE_BYTES, required=False):
            raise InputError(N_("Upload a machine file, or paste its text here."))
        source = ModelSource(name, form.raw("text"))
        load(source)
    return source
