"""Every file that the admin or the API hands out is logged as an export."""

import re

from flask import Response, request

from collector.project import Project
from collector.store import audit
from collector.web.context import services

# A parameter's name is the caller's text too.
_FILTER_NAME = re.compile("[a-z_]{1,20}")


def is_attachment(response: Response) -> bool:
    return "Content-Disposition" in response.headers


def record_download(project: Project | None, response: Response) -> None:
    if request.method != "HEAD":
        kind = response.mimetype or ""
        what = f"{_view_name()} as {kind.rpartition('/')[2].removeprefix('x-').upper()}"
        filters = {n for n, value in request.args.items() if value and _FILTER_NAME.fullmatch(n)}
        audit.record_export(services().database, project, what, filters - {"format"})


def _view_name() -> str:
    """Not the file's name, which may be made of a sender's text."""
    name = str(request.endpoint).rpartition(".")[2]
    return "events" if name == "export" else name.replace("_", " ")
