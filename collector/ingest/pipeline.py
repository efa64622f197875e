"""The steps that every event takes between its dialect and the commit."""

from collections.abc import Callable

from collector.event import Event
from collector.ingest.address import in_networks
from collector.ingest.agents import describe_client
from collector.ingest.geo import GeoData
from collector.ingest.scrub import scrub_event
from collector.ingest.trust import apply_strict_mode
from collector.project import Project
from collector.refusal import Reason, RefusedError
from collector.traffic.channels import channel_of, path_of, utm_from_url

# A step changes the event in place, or raises RefusedError.
Step = Callable[[Event, Project], None]


class Pipeline:
    def __init__(self, geo: GeoData) -> None:
        self._geo = geo
        self._steps: tuple[Step, ...] = (
            _refuse_ignored_address,
            apply_strict_mode,
            _scrub,
            _require_identity,
            _add_path,
            _add_traffic_source,
            _add_client,
            self._add_place,
            _decide_on_keeping_address,
        )

    def prepare(self, event: Event, project: Project) -> None:
        """Makes the event ready to be stored. Raises RefusedError."""
        for step in self._steps:
            step(event, project)

    def _add_place(self, event: Event, _project: Project) -> None:
        if event.ip:
            event.geo, event.isp = self._geo.locate(event.ip)


def _refuse_ignored_address(event: Event, project: Project) -> None:
    ignored = project.settings.ignored_networks
    if ignored and event.ip and in_networks(event.ip, ignored):
        raise RefusedError(Reason.IGNORED_ADDRESS, "The project ignores events from this address.")


def _require_identity(event: Event, _project: Project) -> None:
    # Only Layers lets an event name nobody.
    may_be_anonymous = event.api == "layers" and not event.placeholders
    if not event.identifiers and not event.accounts and not may_be_anonymous:
        why = f" ({'; '.join(event.notes)})" if event.notes else ""
        raise RefusedError(
            Reason.NO_IDENTITY, f"The event names no visitor, person or account{why}."
        )


def _scrub(event: Event, project: Project) -> None:
    scrub_event(event, project.settings.extra_sensitive)


def _add_path(event: Event, _project: Project) -> None:
    if not event.path and event.url is not None:
        event.path = path_of(event.url)


def _add_traffic_source(event: Event, project: Project) -> None:
    if event.url and event.url.startswith("http"):
        event.utm = event.utm or utm_from_url(event.url)
        # An import may know from the rest of the visit what this event does not show.
        if event.channel != "internal":
            own_domains = project.settings.own_domains
            event.channel = channel_of(event.url, event.referrer, event.utm, own_domains)


def _add_client(event: Event, _project: Project) -> None:
    if event.user_agent:
        stated, read = event.client, describe_client(event.user_agent, event.hints)
        # An app knows its device better than its HTTP library's user agent shows it.
        if stated and stated.os and not event.user_agent.startswith("Mozilla/"):
            read = read._replace(os=stated.os, device=stated.device or read.device)
        event.client = read


def _decide_on_keeping_address(event: Event, project: Project) -> None:
    event.keep_ip = project.settings.keep_addresses
