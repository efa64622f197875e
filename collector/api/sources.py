"""Sources: the addresses for the webhooks of Stripe, Cal.com and Calendly."""

from typing import Any

from marshmallow import Schema, ValidationError, fields, validate

from collector import times
from collector.api.routing import endpoint, list_of, whole_list
from collector.documents.fields import Document, flag, one, text, time
from collector.event import SOURCE_TYPES, JsonObject
from collector.project import MANAGE, READ, Project
from collector.store.access import sources
from collector.store.sql.paging import Page
from collector.web.context import public_url, services


def url_of(source: sources.Source) -> str:
    return f"{public_url()}/hooks/{source.id}"


class _Secret(fields.String):
    def _deserialize(self, value: Any, attr: str | None, data: Any, **kwargs: Any) -> str:
        secret = super()._deserialize(value, attr, data, **kwargs).strip()
        if not 0 < len(secret) <= 256:
            raise ValidationError("Must have 1 to 256 characters.")
        if secret.startswith(("sk_live_", "sk_test_", "rk_", "pk_")):
            raise ValidationError("That is an API key. Stripe's signing secret starts with whsec_.")
        return secret


class SourceChanges(Schema):
    name = fields.String(validate=validate.Length(max=100))
    secret = _Secret()


class NewSource(SourceChanges):
    type = fields.String(required=True, validate=validate.OneOf(SOURCE_TYPES))


class LastDelivery(Document):
    at = time()
    type = text(null=True)
    outcome = text()
    message = text(null=True)


class Source(Document):
    id = text()
    type = text()
    name = text()
    url = text(url_of)
    has_secret = flag(lambda source: source.secret is not None)
    created_at = time()
    last_delivery = one(LastDelivery, null=True)


class SourceWithSecret(Source):
    secret = text(null=True)


@endpoint("GET /sources", READ, reply=list_of(Source))
def list_sources(project: Project) -> Page[sources.Source]:
    """List sources with their last deliveries, newest first."""
    with services().database.read() as db:
        return whole_list(sources.list_sources(db, project))


@endpoint("POST /sources", MANAGE, body=NewSource, reply=SourceWithSecret, status=201)
def create_source(project: Project, body: JsonObject) -> sources.Source:
    """Create a source. A secret that is made for a calendar is shown only here."""
    made = services().database.write(lambda db: sources.create(db, project, times.now(), **body))
    return made._replace(secret=None) if "secret" in body else made


@endpoint("GET /sources/<source_id>", READ, reply=Source)
def get_source(project: Project, source_id: str) -> sources.Source:
    """Read one source."""
    with services().database.read() as db:
        return sources.get(db, project, source_id)


@endpoint("PATCH /sources/<source_id>", MANAGE, body=SourceChanges, reply=Source)
def change_source(project: Project, body: JsonObject, source_id: str) -> sources.Source:
    """Rename a source, or set its secret."""
    return services().database.write(lambda db: sources.change(db, project, source_id, **body))


@endpoint("DELETE /sources/<source_id>", MANAGE, status=204)
def delete_source(project: Project, source_id: str) -> None:
    """Delete a source. Its events stay."""
    services().database.write(lambda db: sources.remove(db, project, source_id))
