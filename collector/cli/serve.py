"""`collector serve`."""

import json
from contextlib import closing, nullcontext

import click
from sqlalchemy import Connection

from collector import metrics, server, times
from collector.cli.options import with_settings
from collector.ingest.geo import GeoData
from collector.lake import destinations
from collector.services import open_database
from collector.settings import Settings
from collector.store.access import admin_password, installation, keys, projects

FIRST_PROJECT = "My site"
_SERVED_AT = "served_at"
_EXAMPLE = {
    "source": "server",
    "events": [
        {"type": "identify", "email": "ana@example.com", "url": "server://", "path": "/"},
    ],
}


@click.command()
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option("--port", default=8000, show_default=True, type=click.IntRange(1, 65535))
@click.option(
    "--workers", type=click.IntRange(1, 256), help="Processes.  [default: one a core, up to 4]"
)
@with_settings
def serve(settings: Settings, host: str, port: int, workers: int | None) -> None:
    """Run the collector. The first start creates all that it needs."""
    address = server.free_address(host, port)
    destinations.require_client(settings.lake_url)
    geo = GeoData(settings).describe()
    url = settings.public_url or _local_url(address, port)
    with closing(open_database(settings)) as database:
        welcome = database.write(lambda db: _set_up(db, settings, url))
    click.echo("\n".join([*welcome, *geo, *_about_geo_updates(settings), ""]))
    with metrics.shared_by_workers() if settings.metrics_token else nullcontext():
        server.run(settings, address, port, workers or server.default_workers())


def served_at(db: Connection, settings: Settings) -> str:
    """For links that another command prints, which may not have the server's variables."""
    return settings.public_url or installation.get(db, _SERVED_AT) or "http://127.0.0.1:8000"


def _about_geo_updates(settings: Settings) -> list[str]:
    if not settings.geo_update or (settings.geo_db and settings.isp_db):
        return []
    # A mirror's address may hold a password.
    host = settings.geo_download_url.split("/")[2].rpartition("@")[2]
    return [
        f"Geo data that is missing or old is downloaded from {host}, in the background.",
        "To turn that off, set COLLECTOR_GEO_UPDATE=off.",
    ]


def _local_url(address: str, port: int) -> str:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(address, address)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _set_up(db: Connection, settings: Settings, url: str) -> list[str]:
    """Makes the first project and the password if needed. Returns what to tell the operator."""
    made = projects.create_first(db, FIRST_PROJECT, times.now())
    installation.put(db, _SERVED_AT, url)
    password = admin_password.ensure(db, settings.admin_password)
    project = projects.list_projects(db)[0]
    key = keys.public_key(db, project) or "pk_…"

    lines = [
        f"Collector is at {url}",
        "",
        f'Paste this into your pages (project "{project.name}"):',
        f'  <script async src="{url}/collector.js" data-public-key="{key}"></script>',
        "",
        "Or send an event from a backend:",
        f"  curl {url}/api/i/v1/{key}/events \\",
        f"    -d '{json.dumps(_EXAMPLE, separators=(',', ':'))}'",
        "",
        f"Admin:      {url}/admin/",
    ]
    if password:
        lines.append(f"Password:   {password}  (shown only now)")
    if made:
        lines.append(f"Secret key: {made.secret_key}  (shown only now)")
    return [*lines, ""]
