"""The pages of a test site, and people who visit them without a browser."""

import html
import re

from fastapi.testclient import TestClient

from minga.accounts import users
from minga.accounts.sessions import start_session
from minga.server import create_app
from minga.service import Service
from minga.web import csrf
from minga.web.page import SESSION, VISIT

PASSWORD = "miel de abeja"


def words(response):
    """What a reader sees, on one line."""
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", response.text)).split())


class Visitor(TestClient):
    def read(self, path):
        response = self.get(path)
        assert response.status_code == 200, words(response)
        return words(response)

    def submit(self, path, files=None, follow=True, **fields):
        """Send a form with the proof that its page would have carried."""
        cookie = SESSION if SESSION in self.cookies and path not in ("/sign-in", "/setup") else VISIT
        if cookie not in self.cookies:
            self.get("/sign-in")
        token = csrf.issue(self.cookies.get(cookie, ""))
        return self.post(path, data={"_csrf": token} | fields, files=files, follow_redirects=follow)

    def sign_in(self, username, password=PASSWORD, **fields):
        return self.submit("/sign-in", username=username, password=password, **fields)

    @property
    def signed_in(self):
        return self.get("/account", follow_redirects=False).status_code == 200


class Pages:
    def __init__(self, site, simulated=False):
        self.site = site
        self.app = create_app(Service(site.database, site.pipeline, site.clock, simulated=simulated))

    def user(self, username, role="admin", coop=None, password=None, owner=False):
        """Add a user, or give one a role in a further cooperative."""
        with self.site.database.write() as connection:
            user = users.find_user(connection, username) or users.add_user(
                connection, username, username.title(), password, self.site.now_ms, owner
            )
            users.set_role(connection, user, coop or self.site.coop, role)
            return user

    def session(self, user):
        with self.site.database.write() as connection:
            return start_session(connection, user, self.site.now_ms)

    def stranger(self, address="192.0.2.1", url="http://minga.test"):
        return Visitor(self.app, url, client=(address, 50000), headers={"Accept": "text/html"})

    def visitor(self, role="admin", username=None, **details):
        """Signed in, as a user named after the role unless told otherwise."""
        visitor = self.stranger()
        secret = self.session(self.user(username or role, role, **details))
        visitor.cookies.set(SESSION, secret, "minga.test")
        return visitor
