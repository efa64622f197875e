"""The admin over plain HTTP."""

import html
import re

from tests.support.processes import ADMIN_PASSWORD


def text_of(reply, without="^$"):
    """What a page says, on one line, less the markup that the pattern matches."""
    return " ".join(html.unescape(re.sub(f"(?s){without}|<[^>]*>", " ", reply.text)).split())


def links_of(reply):
    return [html.unescape(link) for link in re.findall(r'href="([^"]*)"', reply.text)]


def people_in(reply):
    """The ids of the people that a page links to, in order."""
    return list(dict.fromkeys(re.findall(r'/people/(\w+)"', reply.text)))


def address(project, path="/"):
    return f"/admin/projects/{project.id}{path}"


class AdminClient:
    def __init__(self, http):
        self.http = http

    def token(self):
        page = self.http.get("/admin/login")
        if page.is_redirect:
            page = self.http.get("/admin/projects")
        return re.search(r'name="csrf_token" value="([^"]+)"', page.text)[1]

    def post(self, path, **form):
        return self.http.post(path, data={"csrf_token": self.token(), **form})

    def log_in(self, password=ADMIN_PASSWORD):
        return self.post("/admin/login", password=password)

    @property
    def logged_in(self):
        return self.http.get("/admin/projects").status_code == 200

    def open(self, project, path="/", **params):
        reply = self.http.get(address(project, path), params=params or None)
        assert reply.status_code == 200, text_of(reply)
        return reply

    def read(self, project, path="/", **params):
        return text_of(self.open(project, path, **params))
