"""Joining people, striking claims, and withdrawing either."""

from marshmallow import Schema, fields, validate

from collector import times
from collector.api.routing import endpoint, list_of, whole_list
from collector.documents import people as documents
from collector.event import JsonObject
from collector.identity.claims import Link
from collector.identity.identifiers import PERSON_KINDS, normal_key
from collector.project import MANAGE, READ, Project
from collector.store.identity import corrections
from collector.store.identity.corrections import Correction
from collector.store.sql.paging import Page
from collector.web.context import services


class NamedIdentifier(Schema):
    kind = fields.String(required=True, validate=validate.OneOf(PERSON_KINDS))
    value = fields.String(required=True)


class _Reasoned(Schema):
    reason = fields.String(load_default=None, validate=validate.Length(max=1000))


class NewJoin(_Reasoned):
    people = fields.List(fields.String(), required=True, validate=validate.Length(equal=2))


class NewStrike(_Reasoned):
    subject = fields.Nested(NamedIdentifier, required=True)
    identifier = fields.Nested(NamedIdentifier, required=True)


@endpoint("GET /corrections", READ, reply=list_of(documents.Correction))
def list_corrections(project: Project) -> Page[Correction]:
    """List joins and strikes, withdrawn ones too."""
    with services().database.read() as db:
        return whole_list(corrections.list_corrections(db, project))


@endpoint("POST /corrections/join", MANAGE, body=NewJoin, reply=documents.Correction, status=201)
def join_people(project: Project, body: JsonObject) -> Correction:
    """Make two people one."""
    return services().database.write(
        lambda db: corrections.join(db, project, tuple(body["people"]), body["reason"], times.now())
    )


@endpoint(
    "POST /corrections/strike", MANAGE, body=NewStrike, reply=documents.Correction, status=201
)
def strike_claim(project: Project, body: JsonObject) -> Correction:
    """Strike all claims of a subject on an identifier."""
    link = Link(*(normal_key(body[end]["kind"], body[end]["value"]) or "" for end in Link._fields))
    return services().database.write(
        lambda db: corrections.strike(db, project, link, body["reason"], times.now())
    )


@endpoint("DELETE /corrections/<correction_id>", MANAGE, reply=documents.Correction)
def withdraw_correction(project: Project, correction_id: str) -> Correction:
    """Withdraw a join or a strike."""
    return services().database.write(
        lambda db: corrections.withdraw(db, project, correction_id, times.now())
    )
