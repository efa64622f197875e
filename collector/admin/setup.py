"""Getting the first event in, and seeing what the collector makes of an address."""

from typing import Any

from flask import redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from collector import geo_fetch, times
from collector.admin.routing import page
from collector.ingest.address import in_networks
from collector.project import Project
from collector.store.access import keys
from collector.store.events import reading as events
from collector.store.events import rejections
from collector.web.client import client_address
from collector.web.context import public_url, services


@page("GET /setup")
def setup(project: Project) -> ResponseReturnValue:
    address = client_address(request, services().settings)
    return render_template(
        "setup/setup.html",
        url=public_url(),
        public_key=_public_key(project),
        address=address,
        located=services().geo.locate(address.ip) if address.ip else (None, None),
        ignored=address.ip and in_networks(address.ip, project.settings.ignored_networks),
        **_arrival(project),
        **_geo(),
    )


@page("GET /setup/arrival")
def arrival(project: Project) -> ResponseReturnValue:
    return render_template("setup/arrival.html", **_arrival(project))


@page("GET /setup/sample")
def sample(project: Project) -> ResponseReturnValue:
    return render_template("setup/sample.html", public_key=_public_key(project))


@page("GET /setup/geo")
def geo_state(_project: Project) -> ResponseReturnValue:
    return render_template("setup/geo.html", **_geo())


@page("POST /setup/geo")
def fetch_geo(_project: Project) -> ResponseReturnValue:
    geo_fetch.start(services(), times.now())
    return redirect(url_for("admin.setup", _anchor="geo"), 303)


def _public_key(project: Project) -> str | None:
    with services().database.read() as db:
        return keys.public_key(db, project)


def _arrival(project: Project) -> dict[str, Any]:
    with services().database.read() as db:
        return {
            "latest": events.latest_arrivals(db, project, 1),
            "refused": rejections.list_rejections(db, project, 1).items,
        }


def _geo() -> dict[str, Any]:
    with services().database.read() as db:
        fetch = geo_fetch.latest(db, times.now())
    return {"geo": services().geo.status(), "fetch": fetch}
