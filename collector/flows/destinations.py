"""The kinds of action that a flow can have."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from collector.event import JsonObject
from collector.flows import meta, slack, tiktok, webhook
from collector.flows.cases import Case
from collector.flows.messages import Judgement, Reply, Request
from collector.settings import Settings
from collector.store.flows.definitions import Flow
from collector.times import HOUR

WEBHOOK, SLACK, META, TIKTOK = "webhook", "slack", "meta", "tiktok"


class Destination(NamedTuple):
    label: str
    # Given the flow, the case, the country code of its address and the time.
    item: Callable[[Flow, Case, str | None, int], JsonObject]
    request: Callable[[Flow, Sequence[JsonObject], Settings, int], Request]
    judge: Callable[[Reply], Judgement]
    batch_size: int = 1
    # For a relay: given the action, the platform's name for each event that it is sent.
    names: Callable[[JsonObject], dict[str, str]] | None = None
    # How long after its first attempt a delivery may be tried again.
    patience: int | None = None
    # The field of the action that is kept apart, and never shown.
    secret_field: str = "access_token"


# The platforms drop a repeat only within 48 hours.
_RELAY_PATIENCE = 47 * HOUR

DESTINATIONS = {
    WEBHOOK: Destination("Webhook", webhook.item, webhook.request, webhook.judge),
    SLACK: Destination("Slack", slack.item, slack.request, slack.judge, secret_field="url"),
    META: Destination(
        "Meta", meta.item, meta.request, meta.judge, 100, meta.names, _RELAY_PATIENCE
    ),
    TIKTOK: Destination(
        "TikTok", tiktok.item, tiktok.request, tiktok.judge, 100, tiktok.names, _RELAY_PATIENCE
    ),
}


def destination_of(flow: Flow) -> Destination:
    return DESTINATIONS[flow.action["type"]]
