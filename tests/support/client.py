"""One project, as its site and its backend see it over HTTP."""

import uuid
from dataclasses import dataclass

import httpx

CHROME = (
    "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko)"
    " Chrome/140.0.0.0 Safari/537.36"
)


def event(type="pageview", path="/", **fields):
    """An Outlit event with all that is required."""
    url = f"https://www.example.com{path}"
    return {"type": type, "uuid": str(uuid.uuid4()), "url": url, "path": path, **fields}


@dataclass
class ProjectClient:
    http: httpx.Client
    id: str
    name: str
    public_key: str
    secret_key: str

    @property
    def bearer(self):
        return {"Authorization": f"Bearer {self.secret_key}"}

    @property
    def ingest_path(self):
        return f"/api/i/v1/{self.public_key}/events"

    def post(self, *events, headers=None, **batch):
        """Posts an Outlit batch, and returns the reply whatever it is."""
        headers = {"User-Agent": CHROME, **(headers or {})}
        return self.http.post(self.ingest_path, json={**batch, "events": events}, headers=headers)

    def browser(self, visitor, *events, **options):
        """Sends as a browser, and expects every event to be taken."""
        reply = self.post(*events, visitorId=visitor, **options)
        assert reply.status_code == 200, reply.text

    def backend(self, *events, **options):
        """Sends with the secret key, and expects every event to be taken."""
        reply = self.post(*events, source="server", headers=self.bearer, **options)
        assert reply.status_code == 200, reply.text

    def api(self, method, path, **options):
        return self.http.request(method, f"/api/v1/{path}", headers=self.bearer, **options)

    def get(self, path, **params):
        reply = self.api("GET", path, params=params)
        assert reply.status_code == 200, reply.text
        return reply.json()

    def all(self, path, **params):
        """Every item of a list, newest first."""
        page = self.get(path, **{"limit": 1000, **params})
        items = page["data"]
        while page["next"]:
            page = self.get(path, **{"limit": 1000, **params, "cursor": page["next"]})
            items += page["data"]
        return items

    def events(self, **filters):
        """Oldest first, as a timeline reads."""
        return self.all("events", **filters)[::-1]

    def people(self, **filters):
        return self.all("people", **filters)

    def rejections(self, **filters):
        return self.all("rejections", **filters)

    def person(self, **filters):
        """The one person that the filters find, with the evidence."""
        (found,) = self.people(**filters)
        return self.get(f"people/{found['id']}")

    def configure(self, **settings):
        reply = self.api("PATCH", "project/settings", json=settings)
        assert reply.status_code == 200, reply.text
