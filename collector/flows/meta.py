"""Meta's Conversions API."""

import re
from collections.abc import Sequence
from urllib.parse import urlencode

from collector.decoding import dump_json
from collector.event import Geo, JsonObject
from collector.flows.cases import Case
from collector.flows.clicks import META_CLICK
from collector.flows.conversions import Conversion, filled, text_at, with_overrides
from collector.flows.hashing import hashed_for_meta, hashed_place, hashed_region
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

ACTION_SOURCES = (
    *("other", "website", "app", "system_generated", "email", "phone_call", "chat"),
    *("physical_store", "business_messaging"),
)
_STANDARD_EVENTS = (
    *("AddPaymentInfo", "AddToCart", "AddToWishlist", "CompleteRegistration", "Contact"),
    *("CustomizeProduct", "Donate", "FindLocation", "InitiateCheckout", "Lead", "PageView"),
    *("Purchase", "Schedule", "Search", "StartTrial", "SubmitApplication", "Subscribe"),
    "ViewContent",
)
_NAMES = {name: name for name in _STANDARD_EVENTS} | {
    "purchase_success": "Purchase",
    "paywall_purchased": "Purchase",
    "subscription_start": "Subscribe",
    "subscription_renew": "Subscribe",
    "trial_convert": "Subscribe",
    "trial_start": "StartTrial",
    "sign_up": "CompleteRegistration",
    "add_to_cart": "AddToCart",
    "content_open": "ViewContent",
    "search": "Search",
    "purchase_attempt": "InitiateCheckout",
    "bookmark_add": "AddToWishlist",
}

_TRANSIENT = (1, 2, 341)
# 368 is a block that Meta lifts after a while.
_THROTTLED = (4, 17, 32, 368, 613, 80004)
_BAD_INPUT, _WRONG_PIXEL = 100, 33
_BAD_TOKEN_OR_PERMISSION = (3, 10, 102, 190, *range(200, 300))
_LOGIN_ID = re.compile(r"[0-9]{1,19}")


def names(action: JsonObject) -> dict[str, str]:
    return with_overrides(_NAMES, action)


def item(flow: Flow, case: Case, country: str | None, now: int) -> JsonObject:
    """Raises UnsendableError."""
    action = flow.action
    conversion = Conversion.of(case, action, names(action), now)
    source = action.get("action_source", "other")
    if source == "website" and not conversion.user_agent:
        raise UnsendableError("Meta takes a website event only with its user agent.")
    if source == "business_messaging":
        raise UnsendableError(
            "Meta takes a business_messaging event only with its messaging channel and the ids of"
            " the chat, which are not relayed. Choose another action source."
        )
    if conversion.name == "Purchase" and None in (conversion.value, conversion.currency):
        raise UnsendableError("Meta takes a Purchase only with a revenue or price, and a currency.")
    return filled(
        event_name=conversion.name,
        event_time=conversion.seconds,
        event_id=conversion.id,
        action_source=source,
        event_source_url=conversion.url or action.get("page_url"),
        user_data=_user_data(conversion, country),
        custom_data=conversion.commerce("id", "item_price"),
        app_data=_app_data(conversion) if source == "app" else None,
    )


def _user_data(conversion: Conversion, country: str | None) -> JsonObject:
    login_id = conversion.context("identity", "fbLoginId") or ""
    telling = filled(
        em=hashed_for_meta(conversion.email),
        ph=hashed_for_meta((conversion.phone or "").lstrip("+")),
        external_id=hashed_for_meta(conversion.external_id),
        client_ip_address=conversion.ip,
        fbp=conversion.cookie("fbp"),
        fbc=conversion.cookie("fbc") or _click_cookie(conversion),
        fb_login_id=int(login_id) if _LOGIN_ID.fullmatch(login_id) else None,
    )
    if not telling:
        raise UnsendableError("The event has nothing by which Meta could tell who it was.")
    geo = conversion.event.geo or Geo()
    return telling | filled(
        client_user_agent=conversion.user_agent,
        country=hashed_place(country),
        st=hashed_region(geo),
        ct=hashed_place(geo.city),
    )


def _click_cookie(conversion: Conversion) -> str | None:
    """What the Pixel would have stored for the click."""
    click = conversion.clicks.get(META_CLICK)
    return f"fb.1.{click.first_seen}.{click.id}" if click else None


def _app_data(conversion: Conversion) -> JsonObject:
    # As Layers has them, or Segment.
    system = (conversion.context("device", "os") or conversion.context("os", "name") or "").lower()
    release = conversion.context("device", "osVersion") or conversion.context("os", "version")
    if not release:
        raise UnsendableError(
            "Meta takes an app event only with its system's version,"
            " in context.device.osVersion or context.os.version."
        )
    version = conversion.context("app", "version")
    extinfo = [
        "i2" if system in ("ios", "ipados") else "a2",
        conversion.action.get("app_id"),
        version,
        version,
        release,
        conversion.context("device", "model"),
        (conversion.context("locale") or "").replace("-", "_"),
        # Zone abbreviation, carrier, screen (three), cores and storage (two) are not known.
        *[None] * 8,
        conversion.context("timezone"),
    ]
    # An event does not say whether its user agreed to be tracked, so that is not claimed.
    return {
        "advertiser_tracking_enabled": 0,
        "application_tracking_enabled": 0,
        "extinfo": [part or "" for part in extinfo],
    }


def request(flow: Flow, items: Sequence[JsonObject], settings: Settings, _now: int) -> Request:
    query = urlencode({"access_token": flow.secret})
    body = filled(data=items, test_event_code=flow.action.get("test_event_code"))
    return Request(f"{settings.meta_url}/{flow.action['pixel_id']}/events?{query}", dump_json(body))


def judge(reply: Reply) -> Judgement:
    answer = reply.json()
    error = answer.get("error")
    if not isinstance(error, dict):
        if reply.succeeded and "events_received" in answer:
            return Judgement(Verdict.DELIVERED)
        return judge_by_status(reply, Verdict.GIVE_UP)

    code = error.get("code")
    said = text_at(error, "error_user_msg") or text_at(error, "message") or ""
    reason = f"Meta answered with code {text_at(error, 'code')}. {said}".strip()
    if code in _THROTTLED:
        return Judgement(Verdict.SLOW_DOWN, reason)
    if code in _TRANSIENT or error.get("is_transient") is True:
        return Judgement(Verdict.RETRY, reason)
    if code in _BAD_TOKEN_OR_PERMISSION or error.get("error_subcode") == _WRONG_PIXEL:
        return Judgement(Verdict.GIVE_UP, reason)
    if code == _BAD_INPUT:
        return Judgement(Verdict.BAD_EVENT, reason)
    return judge_by_status(reply, Verdict.BAD_EVENT)._replace(reason=reason)
