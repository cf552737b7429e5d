"""Who may open a page. Every route takes its Page as one of the types at the end of this file."""

from dataclasses import dataclass
from typing import Annotated, Literal

from fastapi import Depends, Request
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException

from minga.accounts.sessions import session_user
from minga.accounts.tokens import Role
from minga.errors import ForbiddenError, InputError, NotFoundError
from minga.http_limits import body_within
from minga.i18n import N_
from minga.sheets.reading import MAX_UPLOAD_BYTES
from minga.web import csrf
from minga.web.forms import Form, Upload
from minga.web.navigation import ROLE_NAMES
from minga.web.page import SESSION, VISIT, Page, SignInNeededError
from minga.web.site import Site

MAX_FORM_BYTES = 1_000_000  # room for a machine file that is both uploaded and pasted
MAX_PUBLIC_FORM_BYTES = 20_000
MAX_FIELDS = 5000  # the form of fees has three for each machine
MAX_FILES = 2


def open_page(request: Request) -> Page:
    site: Site = request.app.state.site
    now_ms, user = site.service.clock(), None
    if secret := request.cookies.get(SESSION):
        with site.service.database.read() as connection:
            user = session_user(connection, secret, now_ms)
    query = request.query_params
    return Page(site, request, user, now_ms, Form({name: query.getlist(name) for name in query}))


@dataclass(frozen=True)
class Access:
    least: Role | Literal["public", "user"]
    most_bytes: int = MAX_FORM_BYTES

    async def __call__(self, request: Request) -> Page:
        page: Page = await run_in_threadpool(open_page, request)
        request.state.page = page
        if self.least != "public" and page.visitor is None:
            raise SignInNeededError
        if request.method == "POST":
            page.form = await _posted(Request(request.scope, body_within(request, self.most_bytes)))
            foreign = request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
            secret = page.csrf_secret
            if self.least == "public":  # its form was shown before signing in, perhaps in another tab
                secret = request.cookies.get(VISIT) or secret
            if foreign or not csrf.is_valid(page.form.raw("_csrf"), secret):
                raise ForbiddenError(
                    N_("This form has expired, or cookies are off. Go back, reload the page and try again.")
                )
        if self.least == "public" or self.least == "user":
            return page
        if page.named_coop and page.user.membership(page.named_coop) is None:
            raise NotFoundError(N_("This page does not exist."))
        if not page.caller.may(self.least):
            role = page.translator.gettext(ROLE_NAMES[self.least])
            raise ForbiddenError(N_("This page needs the role “{role}”. Ask an administrator."), role=role)
        machine = request.path_params.get("machine")
        if machine or not request.url.path.startswith("/settings"):
            await run_in_threadpool(page.service.analyser.before_reading, page.coop, machine)
        return page


async def _posted(request: Request) -> Form:
    try:
        posted = await request.form(
            max_files=MAX_FILES, max_fields=MAX_FIELDS, max_part_size=MAX_UPLOAD_BYTES
        )
    except HTTPException:
        raise InputError(
            N_("The form is damaged, or has over {fields} fields or {files} files."),
            fields=MAX_FIELDS,
            files=MAX_FILES,
        ) from None
    values: dict[str, list[str]] = {}
    uploads: dict[str, Upload] = {}
    try:
        for name, value in posted.multi_items():
            if not isinstance(value, UploadFile):
                values.setdefault(name, []).append(value.replace("\r\n", "\n"))
            elif value.filename:
                uploads[name] = Upload(value.filename, await value.read())
    finally:
        await posted.close()
    return Form(values, uploads)


Public = Annotated[Page, Depends(Access("public", MAX_PUBLIC_FORM_BYTES))]
SignedIn = Annotated[Page, Depends(Access("user"))]  # perhaps in no cooperative yet
Member = Annotated[Page, Depends(Access("member"))]
Operator = Annotated[Page, Depends(Access("operator"))]
Uploader = Annotated[Page, Depends(Access("operator", MAX_UPLOAD_BYTES))]
Technician = Annotated[Page, Depends(Access("technician"))]
Admin = Annotated[Page, Depends(Access("admin"))]
