"""The apps that have sent Layers events."""

from collector.api.routing import ListQuery, endpoint, list_of
from collector.documents.fields import Document, text, time
from collector.event import JsonObject
from collector.project import READ, Project
from collector.store.dialects import layers
from collector.store.sql.paging import Page
from collector.web.context import services


class LayersApp(Document):
    id = text()
    first_seen = time()


@endpoint("GET /layers-apps", READ, query=ListQuery, reply=list_of(LayersApp))
def list_apps(project: Project, query: JsonObject) -> Page[layers.App]:
    """List the apps that have sent Layers events, newest first."""
    with services().database.read() as db:
        return layers.list_apps(db, project, **query)
