"""Cohorts, and the builder that the form for a flow shares."""

from collections.abc import Mapping

from flask import g, render_template, request
from flask.typing import ResponseReturnValue

from collector.admin import who_form
from collector.admin.routing import arg, blueprint, done, page, posted
from collector.cohorts import lists, manage
from collector.cohorts.schemas import NewCohort
from collector.errors import InvalidInputError, LakeUnavailableError
from collector.event import JsonObject
from collector.identity.accounts import BILLING_STATUSES
from collector.identity.journey import STAGES
from collector.pattern_schemas import MOST_CONDITIONS
from collector.project import Project
from collector.store.flows import cohorts
from collector.store.flows.cohorts import Cohort
from collector.store.people import traits
from collector.store.people.dimensions import Dimension, offered
from collector.validation import load
from collector.web.context import services

# Offered before any account has it, since it is what "a large company" means.
_SIZE = "account.traits.employees"

blueprint.add_app_template_filter(who_form.field_name)


@blueprint.app_template_global()
def cohort_names() -> dict[str, str]:
    if "cohort_names" not in g:
        with services().database.read() as db:
            every = sorted(cohorts.list_cohorts(db, g.project), key=lambda c: c.name.casefold())
        g.cohort_names = {cohort.id: cohort.name for cohort in every}
    return dict(g.cohort_names)


def builder(project: Project, fields: Mapping[str, str]) -> JsonObject:
    """What the macro of that name is given."""
    rows = who_form.rows_in(fields)
    with services().database.read() as db:
        of_people, of_accounts = traits.names_in_use(db, project)
        values = {
            "view": offered(db, project, Dimension.PAGE),
            "event": offered(db, project, Dimension.NAME),
            "geo_info.country": offered(db, project, Dimension.COUNTRY),
            "first_touch.channel": offered(db, project, Dimension.CHANNEL),
            "stage": list(STAGES),
            "account.billing_status": list(BILLING_STATUSES),
        }
    chosen = (row["about"] for row in rows)
    paths = [
        *who_form.FIELD_NAMES,
        *(f"traits.{name}" for name in of_people if name != "name"),
        _SIZE,
        *(f"account.traits.{name}" for name in of_accounts if name != "name"),
        *(p for p in chosen if not p.startswith((who_form.DID, who_form.DID_NOT))),
    ]
    paths = [path for path in dict.fromkeys(paths) if path != who_form.OTHER]
    verbs = who_form.VERBS
    return {"rows": rows, "paths": paths, "verbs": verbs, "offers": values, "most": MOST_CONDITIONS}


@page("GET /cohorts")
def list_cohorts(project: Project) -> ResponseReturnValue:
    with services().database.read() as db:
        found = cohorts.list_cohorts(db, project)
    try:
        sizes, problem = lists.sizes(services(), project, [each.who for each in found]), None
    except (LakeUnavailableError, InvalidInputError) as error:
        # A cohort that is too much for the lake must still be open to change.
        sizes, problem = [], f"The cohorts cannot be counted just now: {str(error).rstrip('.')}."
    return render_template("cohorts/list.html", found=found, sizes=sizes, problem=problem)


@page("GET /cohorts/new")
def new_cohort(project: Project) -> ResponseReturnValue:
    return _form_page(project, {})


@page("GET /cohorts/new/size")
def cohort_size(project: Project) -> ResponseReturnValue:
    """Of conditions that are being built."""
    fields = {name: (arg(name) or "").strip() for name in request.args}
    try:
        who = _definition(fields | {"name": "Unsaved"})["who"]
        matching, everyone = lists.sizes(services(), project, [who, []])
    except InvalidInputError as error:
        return render_template("cohorts/size.html", problem=who_form.in_own_words(str(error)))
    return render_template("cohorts/size.html", matching=matching, everyone=everyone)


@page("POST /cohorts/new")
def create_cohort(project: Project) -> ResponseReturnValue:
    try:
        made = manage.create(services(), project, _definition(posted()))
    except InvalidInputError as error:
        return _form_page(project, posted(), problem=str(error)), 400
    return done("The cohort is saved.", "admin.visitors", cohort=made.id)


@page("GET /cohorts/<cohort_id>/edit")
def edit_cohort(project: Project, cohort_id: str) -> ResponseReturnValue:
    found = _get(project, cohort_id)
    return _form_page(project, {"name": found.name, **who_form.fields_of(found.who)}, found)


@page("POST /cohorts/<cohort_id>/edit")
def save_cohort(project: Project, cohort_id: str) -> ResponseReturnValue:
    try:
        manage.change(services(), project, cohort_id, _definition(posted()))
    except InvalidInputError as error:
        return _form_page(project, posted(), _get(project, cohort_id), str(error)), 400
    return done("The cohort is saved.", "admin.visitors", cohort=cohort_id)


@page("POST /cohorts/<cohort_id>/delete")
def delete_cohort(project: Project, cohort_id: str) -> ResponseReturnValue:
    manage.remove(services(), project, cohort_id)
    return done("The cohort is deleted.", "admin.list_cohorts")


def _get(project: Project, cohort_id: str) -> Cohort:
    with services().database.read() as db:
        return cohorts.get(db, project, cohort_id)


def _definition(fields: dict[str, str]) -> JsonObject:
    return load(NewCohort(), {"name": fields.get("name", ""), "who": who_form.who_of(fields)})


def _form_page(
    project: Project,
    fields: dict[str, str],
    found: Cohort | None = None,
    problem: str | None = None,
) -> str:
    return render_template(
        "cohorts/form.html",
        cohort=found,
        name=fields.get("name", ""),
        builder=builder(project, fields),
        problem=problem and who_form.in_own_words(problem),
    )
