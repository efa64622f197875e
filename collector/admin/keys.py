"""A project's keys and its signing secret."""

from flask import render_template, request
from flask.typing import ResponseReturnValue

from collector import times
from collector.admin.routing import done, field, page, stands_for
from collector.project import SCOPES, Project
from collector.store.access import keys, projects
from collector.web.context import services

_MAX_LABEL_LENGTH = 100


@page("GET /settings/keys")
def list_keys(project: Project) -> ResponseReturnValue:
    return keys_page(project)


@page("POST /settings/keys")
def add_key(project: Project) -> ResponseReturnValue:
    database, label, now = services().database, field("label")[:_MAX_LABEL_LENGTH], times.now()
    if field("kind") == "public":
        database.write(lambda db: keys.add_public(db, project, now, label))
        return done("The public key is added.", "admin.list_keys")
    scopes = set(SCOPES).intersection(request.form.getlist("scopes"))
    if not scopes:
        return keys_page(project, problem="A secret key needs at least one scope."), 400
    _, token = database.write(lambda db: keys.add_secret(db, project, now, scopes, label))
    return keys_page(project, new_secret=token)


@page("POST /settings/keys/<key_id>/revoke")
def revoke_key(project: Project, key_id: str) -> ResponseReturnValue:
    services().database.write(lambda db: keys.revoke(db, project, key_id, times.now()))
    services().keyring.forget()
    return done("The key is revoked.", "admin.list_keys")


@page("POST /settings/signing-secret")
def rotate_signing_secret(project: Project) -> ResponseReturnValue:
    services().database.write(lambda db: projects.rotate_signing_secret(db, project))
    services().keyring.forget()
    return done("The signing secret is replaced.", "admin.list_keys")


def keys_page(project: Project, new_secret: str | None = None, problem: str | None = None) -> str:
    """A new secret key is shown in the reply to its form, since it is kept nowhere."""
    stands_for("admin.list_keys")
    with services().database.read() as db:
        found = keys.list_keys(db, project)
    return render_template(
        "settings/keys.html", keys=found, scopes=SCOPES, new_secret=new_secret, problem=problem
    )
