"""Stripe's events as billing, checkouts, payments and refunds."""

from collections.abc import Callable
from typing import Any, NamedTuple

from marshmallow import fields, validate

from collector.dialects.call import Call
from collector.dialects.fields import Flag, text_in
from collector.dialects.formats import OpenSchema
from collector.dialects.hooks import signatures
from collector.dialects.hooks.delivery import Vendor, load, new_event
from collector.event import MAX_NAME_LENGTH, Event, JsonObject
from collector.identity.accounts import BILLING_STATUSES
from collector.identity.identifiers import CUSTOMER, EMAIL, STRIPE, USER_ID, VISITOR, Named, key_of
from collector.refusal import Reason, RefusedError
from collector.store.dialects.refunds import REFUND_FAILED, REFUNDED
from collector.store.identity import spans
from collector.times import SECOND

# Any other status, such as `past_due`, leaves the account as it is.
_STATUSES = {"trialing": "trialing", "active": "paid", "canceled": "churned", "unpaid": "churned"}
# Stripe's own, which are not always ISO's: it counts ISK and UGX in hundredths.
_DECIMALS = {
    **dict.fromkeys(("BIF", "CLP", "DJF", "GNF", "JPY", "KMF", "KRW", "MGA"), 0),
    **dict.fromkeys(("PYG", "RWF", "VND", "VUV", "XAF", "XOF", "XPF"), 0),
    **dict.fromkeys(("BHD", "JOD", "KWD", "OMR", "TND"), 3),
}
_YEAR_2200 = 7_258_118_400


def _id(**options: Any) -> fields.String:
    return fields.String(validate=validate.Length(1, 200), **options)


def _amount(**options: Any) -> fields.Integer:
    return fields.Integer(strict=True, validate=validate.Range(0, 10**14), **options)


def _seconds(**options: Any) -> fields.Integer:
    return fields.Integer(strict=True, validate=validate.Range(0, _YEAR_2200), **options)


def _currency(**options: Any) -> fields.String:
    code = validate.Regexp(r"[A-Za-z]{3}\Z", error="Must be a code of three letters.")
    return fields.String(validate=code, **options)


class StripeData(OpenSchema):
    object = fields.Dict(required=True)
    previous_attributes = fields.Dict(load_default=None)


class StripeEvent(OpenSchema):
    id = _id(required=True)
    type = fields.String(required=True)
    created = _seconds(required=True)
    data = fields.Nested(StripeData, required=True)


class _Object(OpenSchema):
    id = _id(required=True)


class _Subscription(_Object):
    status = fields.String(required=True)
    customer = fields.Raw(required=True)


class _Session(_Object):
    amount_total = _amount(load_default=None)
    currency = _currency(load_default=None)
    invoice = _id(load_default=None)


class _Transitions(OpenSchema):
    paid_at = _seconds(load_default=None)


class _Invoice(_Object):
    amount_paid = _amount(load_default=0)
    amount_due = _amount(load_default=0)
    currency = _currency(required=True)
    status_transitions = fields.Nested(_Transitions, load_default=None)


class _Charge(_Object):
    amount_refunded = _amount(required=True)
    currency = _currency(required=True)
    captured = Flag(load_default=True)


class _Refund(_Object):
    amount = _amount(required=True)
    currency = _currency(required=True)
    charge = _id(load_default=None)


class _Notice(NamedTuple):
    """One of Stripe's events."""

    call: Call
    id: str
    at: int
    object: JsonObject
    before: JsonObject | None

    def text(self, *path: str) -> str | None:
        return (text_in(self.object, *path) or "")[:MAX_NAME_LENGTH] or None

    def metadata(self, *names: str) -> str | None:
        """Only the site's backend or staff can write it. An invoice repeats its subscription's."""
        places = (), ("parent", "subscription_details"), ("subscription_details",)
        found = (text_in(self.object, *at, "metadata", name) for at in places for name in names)
        return next(filter(None, found), None)

    def account(self) -> Named:
        named = self.call.named()
        named.add(CUSTOMER, self.metadata("customerId", "customer_id"))
        named.add(STRIPE, self.text("customer") or self.text("customer", "id"))
        return named

    def payer(self, email: str | None) -> Named:
        named = self.account()
        named.add(USER_ID, self.metadata("userId", "user_id"))
        named.add(EMAIL, email)
        return named


def _money(minor_units: int, currency: str, field: str = "revenue") -> JsonObject:
    code = currency.upper()
    return {field: minor_units / 10 ** _DECIMALS.get(code, 2), "currency": code}


def _subscription(notice: _Notice) -> list[Event]:
    sent = load(_Subscription, notice.object)
    if (status := _STATUSES.get(sent["status"])) is None:
        return []
    # Stripe counts in seconds, and within one moment the later step of a subscription's life wins.
    # So a step back, as from `unpaid` to `active`, is put just after the step that it undoes.
    before = _STATUSES.get(text_in(notice.before, "status") or "", status)
    at = notice.at + (BILLING_STATUSES.index(before) > BILLING_STATUSES.index(status))
    properties = {"subscription": sent["id"], "stripe_status": sent["status"]}
    call, named = notice.call, notice.account()
    return [
        new_event(
            call, named, key=notice.id, at=at, type="billing", name=status, properties=properties
        )
    ]


def _checkout(notice: _Notice) -> list[Event]:
    sent = load(_Session, notice.object)
    named = notice.payer(notice.text("customer_details", "email"))
    named.add(VISITOR, notice.metadata("visitorId", "visitor_id"))
    if reference := text_in(notice.object, "client_reference_id"):
        named.add(USER_ID if _is_user_id(notice, reference) else VISITOR, reference)
    completed = new_event(
        notice.call,
        named,
        key=f"checkout_{sent['id']}",
        at=notice.at,
        name="checkout_completed",
        person_name=notice.text("customer_details", "name"),
        properties={"mode": notice.text("mode"), "subscription": notice.text("subscription")},
    )
    return [completed, *_checkout_payment(notice, named)]


def _is_user_id(notice: _Notice, reference: str) -> bool:
    """Whoever opens a Payment Link chooses its reference, and must not be able to pick a user."""
    if notice.object.get("payment_link"):
        return False
    call = notice.call
    with call.services.database.read() as db:
        return bool(spans.owners(db, call.project, [key_of(USER_ID, reference.strip())]))


def _checkout_payment(notice: _Notice, named: Named | None = None) -> list[Event]:
    """A payment that has an invoice goes by that one's id, and a subscription's is left to it."""
    sent, creation = load(_Session, notice.object), notice.object.get("invoice_creation")
    awaits_invoice = isinstance(creation, dict) and creation.get("enabled") and not sent["invoice"]
    is_paid = (notice.text("mode"), notice.text("payment_status")) == ("payment", "paid")
    if awaits_invoice or not (is_paid and sent["amount_total"] and sent["currency"]):
        return []
    money = _money(sent["amount_total"], sent["currency"]) | {"invoice": sent["invoice"]}
    named = named or notice.payer(notice.text("customer_details", "email"))
    return [_payment(notice, named, sent["invoice"] or sent["id"], notice.at, money)]


def _invoice_paid(notice: _Notice) -> list[Event]:
    sent = load(_Invoice, notice.object)
    if not sent["amount_paid"]:
        return []
    paid_at = (sent["status_transitions"] or {}).get("paid_at")
    money = _money(sent["amount_paid"], sent["currency"]) | _about_invoice(notice)
    named = notice.payer(notice.text("customer_email"))
    return [_payment(notice, named, sent["id"], paid_at * SECOND if paid_at else notice.at, money)]


def _payment(notice: _Notice, named: Named, paid: str, at: int, properties: JsonObject) -> Event:
    return _transfer(notice, named, "payment_succeeded", f"payment_{paid}", properties, at)


def _invoice_failed(notice: _Notice) -> list[Event]:
    sent = load(_Invoice, notice.object)
    due = _money(sent["amount_due"], sent["currency"], "amount_due") | _about_invoice(notice)
    named = notice.payer(notice.text("customer_email"))
    return [_transfer(notice, named, "payment_failed", notice.id, due)]


def _about_invoice(notice: _Notice) -> JsonObject:
    moved = notice.text("parent", "subscription_details", "subscription")
    return {
        "invoice": notice.text("id"),
        "subscription": moved or notice.text("subscription"),
        "billing_reason": notice.text("billing_reason"),
    }


def _refunded(notice: _Notice) -> list[Event]:
    """With all that the charge has had refunded. The store takes off what it knows of already."""
    sent = load(_Charge, notice.object)
    # The release of a hold gives back money that was never taken.
    if not sent["captured"]:
        return []
    named = notice.payer(notice.text("billing_details", "email") or notice.text("receipt_email"))
    money = _money(-sent["amount_refunded"], sent["currency"]) | {"charge": sent["id"]}
    return [_transfer(notice, named, REFUNDED, f"refund_{sent['id']}.{notice.id}", money)]


def _refund_failed(notice: _Notice) -> list[Event]:
    """It names nobody. The store gives it to whoever had the refund."""
    sent = load(_Refund, notice.object)
    if sent["charge"] is None:
        return []
    money = _money(sent["amount"], sent["currency"]) | {"charge": sent["charge"]}
    key = f"refund_{sent['charge']}.{sent['id']}"
    return [_transfer(notice, notice.call.named(), REFUND_FAILED, key, money)]


def _transfer(
    notice: _Notice, named: Named, name: str, key: str, money: JsonObject, at: int | None = None
) -> Event:
    """Money moves without its person doing anything."""
    return new_event(
        notice.call, named, key=key, at=at or notice.at, name=name, passive=True, properties=money
    )


def _customer(notice: _Notice) -> list[Event]:
    named = notice.payer(notice.text("email"))
    named.add(STRIPE, load(_Object, notice.object)["id"])
    named.add(VISITOR, notice.metadata("visitorId", "visitor_id") if not notice.before else None)
    if not named.identifiers and len(named.accounts) < 2:
        return []
    call = notice.call
    return [new_event(call, named, key=notice.id, at=notice.at, type="identify", passive=True)]


_TOPICS: dict[str, Callable[[_Notice], list[Event]]] = {
    **{
        f"customer.subscription.{change}": _subscription
        for change in ("created", "updated", "deleted", "paused", "resumed")
    },
    "checkout.session.completed": _checkout,
    "checkout.session.async_payment_succeeded": _checkout_payment,
    "invoice.paid": _invoice_paid,
    "invoice.payment_succeeded": _invoice_paid,
    "invoice.payment_failed": _invoice_failed,
    "charge.refunded": _refunded,
    "refund.failed": _refund_failed,
    "customer.created": _customer,
    "customer.updated": _customer,
}


def _translate(call: Call, topic: str, body: JsonObject) -> list[Event]:
    if body.get("object") == "v2.core.event":
        message = "A thin event holds no data. Choose the snapshot payload in Stripe."
        raise RefusedError(Reason.INVALID_EVENT, message)
    if topic not in _TOPICS:
        return []
    sent = load(StripeEvent, body)
    data = sent["data"]["object"], sent["data"]["previous_attributes"]
    return _TOPICS[topic](_Notice(call, sent["id"], sent["created"] * SECOND, *data))


VENDOR = Vendor("Stripe-Signature", signatures.check_timed, "type", StripeEvent, _translate)
