"""TikTok's Events API."""

from collections.abc import Sequence

from collector.decoding import dump_json
from collector.event import JsonObject
from collector.flows.cases import Case
from collector.flows.clicks import TIKTOK_CLICK
from collector.flows.conversions import Conversion, filled, text_at, with_overrides
from collector.flows.guard import is_public
from collector.flows.hashing import hashed
from collector.flows.messages import (
    Judgement,
    Reply,
    Request,
    UnsendableError,
    Verdict,
    judge_by_status,
)
from collector.settings import Settings
from collector.store.flows.definitions import Flow

EVENT_SOURCES = ("web", "app", "offline", "crm")
_STANDARD_EVENTS = (
    *("AddPaymentInfo", "AddToCart", "AddToWishlist", "ApplicationApproval", "Contact"),
    *("CompleteRegistration", "CustomizeProduct", "Download", "FindLocation", "InitiateCheckout"),
    *("Lead", "PageView", "Purchase", "Schedule", "Search", "StartTrial", "SubmitApplication"),
    *("Subscribe", "ViewContent"),
)
_NAMES = {name: name for name in _STANDARD_EVENTS} | {
    "purchase_success": "Purchase",
    "paywall_purchased": "Purchase",
    "subscription_start": "Purchase",
    "trial_start": "Purchase",
    "sign_up": "CompleteRegistration",
    "add_to_cart": "AddToCart",
    "content_open": "ViewContent",
    "search": "Search",
    "screen_view": "PageView",
}

_VERDICTS = {
    **dict.fromkeys((40016, 40100, 40132, 40133), Verdict.SLOW_DOWN),
    # No permission, and no token.
    40001: Verdict.GIVE_UP,
    40104: Verdict.GIVE_UP,
    40002: Verdict.BAD_EVENT,
}
_FIRST_SERVER_FAULT = 50000


def names(action: JsonObject) -> dict[str, str]:
    return with_overrides(_NAMES, action)


def item(flow: Flow, case: Case, _country: str | None, now: int) -> JsonObject:
    """Raises UnsendableError."""
    action = flow.action
    conversion = Conversion.of(case, action, names(action), now)
    source = action.get("event_source", "web")
    return filled(
        event=conversion.name,
        event_time=conversion.seconds,
        event_id=conversion.id,
        user=_user(conversion),
        properties=conversion.commerce("content_id", "price"),
        page={"url": conversion.url or action["page_url"]} if source == "web" else None,
        app={"app_id": action["app_id"]} if source == "app" else None,
    )


def _user(conversion: Conversion) -> JsonObject:
    telling = filled(
        email=hashed(conversion.email),
        phone=hashed(conversion.phone),
        external_id=hashed(conversion.external_id),
        ip=conversion.ip if conversion.ip and is_public(conversion.ip) else None,
        ttclid=conversion.cookie("ttclid") or conversion.in_url(TIKTOK_CLICK),
        ttp=conversion.cookie("ttp"),
    )
    if not telling:
        raise UnsendableError("The event has nothing by which TikTok could tell who it was.")
    return telling | filled(user_agent=conversion.user_agent, locale=conversion.context("locale"))


def request(flow: Flow, items: Sequence[JsonObject], settings: Settings, _now: int) -> Request:
    body = filled(
        event_source=flow.action.get("event_source", "web"),
        event_source_id=flow.action["pixel_id"],
        data=items,
        test_event_code=flow.action.get("test_event_code"),
    )
    url = f"{settings.tiktok_url}/event/track/"
    return Request(url, dump_json(body), {"Access-Token": flow.secret})


def judge(reply: Reply) -> Judgement:
    """The code comes first: TikTok throttles with a 401, and may refuse with a 200."""
    answer = reply.json()
    code = answer.get("code")
    if type(code) is not int:
        return judge_by_status(reply, Verdict.GIVE_UP)
    if code == 0:
        return Judgement(Verdict.DELIVERED)
    reason = f"TikTok answered with code {code}. {text_at(answer, 'message') or ''}".strip()
    if code in _VERDICTS:
        return Judgement(_VERDICTS[code], reason)
    if code >= _FIRST_SERVER_FAULT or reply.status == 429 or reply.status >= 500:
        return Judgement(Verdict.RETRY, reason)
    return Judgement(Verdict.GIVE_UP, reason)
