"""Reports that are saved by name."""

from urllib.parse import parse_qsl, urlencode

from flask import flash, redirect, render_template, url_for
from flask.typing import ResponseReturnValue

from collector import times
from collector.admin.routing import done, field, page
from collector.errors import InvalidInputError
from collector.project import Project
from collector.store.access import saved_reports
from collector.web.context import services

KINDS = {
    "overview": "Overview",
    "attribution": "Source to revenue",
    "funnels": "Funnel",
    "retention": "Retention",
}
_LONGEST_NAME, _LONGEST_QUERY = 100, 8000


@page("GET /reports")
def list_reports(project: Project) -> ResponseReturnValue:
    with services().database.read() as db:
        found = saved_reports.list_saved(db, project)
    return render_template("reports/saved.html", found=found, kinds=KINDS)


@page("POST /reports")
def save_report(project: Project) -> ResponseReturnValue:
    name, kind, query = field("title"), field("kind"), urlencode(parse_qsl(field("query")))
    if not 0 < len(name) <= _LONGEST_NAME:
        raise InvalidInputError(f"A report's name has 1 to {_LONGEST_NAME} characters.")
    if kind not in KINDS or len(query) > _LONGEST_QUERY:
        raise InvalidInputError("That is no report that can be saved.")
    services().database.write(
        lambda db: saved_reports.save(db, project, name, kind, query, times.now())
    )
    flash("The report is saved.")
    return redirect(f"{url_for(f'admin.{kind}')}?{query}".rstrip("?"), 303)


@page("POST /reports/<report_id>/delete")
def delete_report(project: Project, report_id: str) -> ResponseReturnValue:
    services().database.write(lambda db: saved_reports.remove(db, project, report_id))
    return done("The report is deleted.", "admin.list_reports")
