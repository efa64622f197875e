"""The key's own project."""

from collector.api.routing import endpoint
from collector.documents.fields import Document, one, text, time
from collector.event import JsonObject
from collector.project import MANAGE, READ, Project, ProjectSettingsSchema
from collector.store.access import projects
from collector.web.context import services


class ProjectInfo(Document):
    id = text()
    name = text()
    created_at = time()
    settings = one(ProjectSettingsSchema)


@endpoint("GET /project", READ, reply=ProjectInfo)
def get_project(project: Project) -> Project:
    """Read the project and its settings."""
    with services().database.read() as db:
        return projects.reload(db, project)


@endpoint("PATCH /project/settings", MANAGE, body=ProjectSettingsSchema, reply=ProjectInfo)
def change_settings(project: Project, changes: JsonObject) -> Project:
    """Change the settings that are named."""
    return services().keyring.change_settings(project, changes)
