"""Conversions, from the Layers route to stand-ins for Meta and TikTok."""

import json
import logging
from hashlib import sha256

import pytest

from collector import times
from collector.event import Geo
from collector.flows import meta as meta_rules
from collector.flows import tiktok as tiktok_rules
from collector.flows.hashing import hashed, hashed_place, hashed_region
from collector.flows.messages import Reply, Verdict
from collector.times import DAY, HOUR, MINUTE
from tests.support.client import CHROME, event
from tests.support.dialects import segment, segment_message
from tests.support.flows import custom
from tests.support.receivers import PIXEL, TOKEN, Meta, TikTok

ALICE = "ff8d9819fc0e12bf0d24892e45987e249a28dce836a85cad60e28eaaa8c6d976"
USER_123 = "80fba0ae1c48e3978e43e4efc365e14e12ea0c830ba8ba5b9a2dafc7e3f2ab8b"
PAGE = "https://www.example.com/"
IP = "203.0.113.77"
PRICED = {"revenue": 19.99, "currency": "USD"}


class Relay:
    def __init__(self, flows, kind, platform):
        self.flows, self.kind, self.platform = flows, kind, platform
        for record in platform.requests, platform.accepted, platform.faults, platform.disliked:
            record.clear()

    def start(self, on=None, **settings):
        action = {"type": self.kind, "pixel_id": PIXEL, "access_token": TOKEN}
        action |= {"page_url": PAGE} if self.kind == "tiktok" else {}
        self.flow = self.flows.create(action | settings, {"app": "app_1"} if on is None else on)

    def post(self, *events, app="app_1"):
        project = self.flows.project
        body = {"projectId": project.id, "sdkAppId": app, "events": events}
        reply = project.http.post("/layers/v1/events", json=body, headers=project.bearer)
        assert reply.json()["accepted"] == len(events), reply.text

    def send(self, *events):
        self.post(*events)
        self.flows.deliver()
        return self.platform.accepted

    @property
    def log(self):
        return self.flows.log(self.flow)

    @property
    def statuses(self):
        return self.flows.statuses(self.flow)


def layers(name="sign_up", age=0, **fields):
    occurred = times.to_iso(times.now() - age)
    return {"name": name, "occurredAt": occurred, "appUserId": "user_123", **fields}


def digest(text):
    return sha256(text.encode()).hexdigest()


@pytest.fixture
def meta(sqlite_flows, platforms):
    return Relay(sqlite_flows, "meta", platforms[0])


@pytest.fixture
def tiktok(sqlite_flows, platforms):
    return Relay(sqlite_flows, "tiktok", platforms[1])


@pytest.fixture(params=["meta", "tiktok"])
def relay(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def purchase():
    return layers(
        "purchase_success",
        eventId="evt_1",
        properties={**PRICED, "product_id": "premium", "quantity": 2},
        context={"ip": IP, "userAgent": CHROME, "locale": "pt-PT"},
        identity={
            "email": " Alice@Example.COM ",
            "phone": "+1 (555) 123-4567",
            "fbp": "fb.1.1.111",
            "fbc": "fb.1.1.Click",
            "fbLoginId": "12345",
        },
    )


def test_meta_is_sent_the_documented_payload(meta, purchase):
    meta.start(test_event_code="TEST1")
    assert meta.send(purchase) == [
        {
            "event_name": "Purchase",
            "event_time": times.from_iso(purchase["occurredAt"]) // 1000,
            "event_id": "evt_1",
            "action_source": "other",
            "user_data": {
                "em": ALICE,
                "ph": "d6736136ea896c1bfdc553e0e86e702c70d060d805696ca3e4e9e0961353860a",
                "external_id": USER_123,
                "client_ip_address": IP,
                "client_user_agent": CHROME,
                "fbp": "fb.1.1.111",
                "fbc": "fb.1.1.Click",
                "fb_login_id": 12345,
                "country": digest("pt"),
                "st": digest("lisbondistrict"),
                "ct": digest("lisbon"),
            },
            "custom_data": {
                "value": 19.99,
                "currency": "USD",
                "contents": [{"id": "premium", "quantity": 2}],
                "content_type": "product",
            },
        }
    ]
    assert meta.platform.requests[0].json["test_event_code"] == "TEST1"


def test_tiktok_is_sent_the_documented_payload(tiktok, purchase):
    tiktok.start()
    assert tiktok.send(purchase) == [
        {
            "event": "Purchase",
            "event_time": times.from_iso(purchase["occurredAt"]) // 1000,
            "event_id": "evt_1",
            # The address is left out, for it is not a public one.
            "user": {
                "email": ALICE,
                "phone": "8a59780bb8cd2ba022bfa5ba2ea3b6e07af17a7d8b30c1f9b3390e36f69019e4",
                "external_id": USER_123,
                "user_agent": CHROME,
                "locale": "pt-PT",
            },
            "properties": {
                "value": 19.99,
                "currency": "USD",
                "contents": [{"content_id": "premium", "quantity": 2}],
                "content_type": "product",
            },
            "page": {"url": PAGE},
        }
    ]


def test_each_platform_hashes_phones_its_own_way(meta, tiktok):
    meta.start()
    tiktok.start()
    phones = ["0044 20 7946 0958", "16505551212", "+12133734253"]
    meta.send(*(layers(eventId=phone, identity={"phone": phone}) for phone in phones))

    to_meta = [event["user_data"]["ph"] for event in meta.platform.accepted]
    to_tiktok = [event["user"]["phone"] for event in tiktok.platform.accepted]
    assert to_meta[:2] == [
        "35e206e5dec4c89b9e8b71b8c32724a5bb518483ac5a20c6617d738375b3b823",
        "e323ec626319ca94ee8bff2e4c87cf613be6ea19919ed1364124e16807ab3176",
    ]
    assert to_tiktok[::2] == [
        "f0bf0228144d9fe2bdf1da2d8ca698f17bf1410ee688b075c27062e47b6f0b6d",
        "9f7ec22d72092cd3c0b58726ed9c2d91b92e51a3f29837508fb2948bb22dd2fd",
    ]


def test_places_empty_values_and_ready_made_hashes():
    assert [hashed_place(name) for name in ("US", "New York", " - ")] == [
        "79adb2a2fce5c6ba215fe5f27f532d4e7edbac4b6a5e09e1ef3a08084a904621",
        "350c754ba4d38897693aa077ef43072a859d23f613443133fecbbd90a3512ca5",
        None,
    ]
    assert (hashed(ALICE), hashed("")) == (ALICE, None)


NAMES = {
    "purchase_success": ("Purchase", "Purchase"),
    "paywall_purchased": ("Purchase", "Purchase"),
    "subscription_start": ("Subscribe", "Purchase"),
    "subscription_renew": ("Subscribe", None),
    "trial_convert": ("Subscribe", None),
    "trial_start": ("StartTrial", "Purchase"),
    "sign_up": ("CompleteRegistration", "CompleteRegistration"),
    "add_to_cart": ("AddToCart", "AddToCart"),
    "content_open": ("ViewContent", "ViewContent"),
    "search": ("Search", "Search"),
    "purchase_attempt": ("InitiateCheckout", None),
    "bookmark_add": ("AddToWishlist", None),
    "screen_view": (None, "PageView"),
    "Purchase": ("Purchase", "Purchase"),
    "level_up": (None, None),
}


def sent_names(events):
    return {event["event_id"]: event.get("event_name") or event["event"] for event in events}


def test_names_are_mapped_and_sent_in_one_batch(relay):
    relay.start()
    relay.post(layers(), app="app_2")
    accepted = relay.send(*(layers(name, eventId=name, properties=PRICED) for name in NAMES))

    column = relay.kind == "tiktok"
    assert sent_names(accepted) == {name: to[column] for name, to in NAMES.items() if to[column]}
    assert (len(relay.platform.requests), len(relay.log)) == (1, len(accepted))


def test_an_event_map_adds_overrides_and_removes(relay):
    relay.start(event_map={"level_up": "Level", "sign_up": "Lead", "search": None})
    accepted = relay.send(*(layers(n, eventId=n) for n in ("level_up", "sign_up", "search")))
    assert sent_names(accepted) == {"level_up": "Level", "sign_up": "Lead"}


def test_price_query_and_external_id(meta):
    meta.start(currency="eur")
    bought, searched = meta.send(
        layers("Purchase", properties={"price": "5"}, identity={"externalId": " Ext-1 "}),
        layers("search", properties={"query": "shoes"}),
    )
    assert bought["custom_data"] == {"value": 5, "currency": "EUR"}
    assert bought["user_data"] == {"external_id": digest("ext-1")}
    assert searched["custom_data"] == {"search_string": "shoes"}


def test_app_events(meta, tiktok):
    meta.start(action_source="app", app_id="com.example.app")
    tiktok.start(event_source="app", app_id="42")
    (sent,) = meta.send(layers(context={"device": {"os": "iOS", "osVersion": "18.1"}}))
    assert sent["app_data"]["extinfo"][:5] == ["i2", "com.example.app", "", "", "18.1"]
    assert tiktok.platform.accepted[0]["app"] == {"app_id": "42"}


def test_a_browsers_event_brings_its_own_page_and_address(meta, tiktok):
    meta.start({}, action_source="website", page_url=PAGE)
    tiktok.start({})
    url = f"{PAGE}join?ttclid=click1"
    headers = {"X-Forwarded-For": "11.0.0.1"}
    meta.flows.project.browser("v1", custom("sign_up", url=url), headers=headers)
    meta.flows.deliver()

    assert meta.platform.accepted[0]["event_source_url"] == url
    (sent,) = tiktok.platform.accepted
    assert sent["user"] == {"ip": "11.0.0.1", "ttclid": "click1", "user_agent": CHROME}


def test_what_meta_would_refuse_is_not_sent(meta):
    meta.start()
    meta.send(layers("Purchase"), layers(appUserId=None, context={"userAgent": CHROME}))
    assert meta.statuses == ["skipped"] * 2
    assert meta.platform.requests == []


def test_age_is_checked_at_every_attempt(relay, advance):
    relay.start()
    relay.platform.faults.append((500, b""))
    relay.send(layers(age=8 * DAY), layers(age=7 * DAY - HOUR))
    assert relay.statuses == ["skipped", "pending"]

    advance(HOUR)
    relay.flows.deliver()
    assert relay.statuses == ["skipped"] * 2
    assert (len(relay.platform.requests), len(relay.flows.project.events())) == (1, 2)


def test_one_bad_event_does_not_sink_its_batch(relay):
    relay.start()
    relay.platform.disliked.add("b")
    accepted = relay.send(*(layers(eventId=name) for name in "abc"))
    assert sorted(event["event_id"] for event in accepted) == ["a", "c"]
    assert relay.statuses == ["delivered", "failed", "delivered"]


def test_retrying_stops_before_a_repeat_could_count_twice(relay, advance):
    relay.start()
    relay.platform.faults.append((500, b""))
    relay.send(layers())
    advance(48 * HOUR)
    relay.flows.deliver()
    assert (relay.statuses, len(relay.platform.requests)) == (["failed"], 1)


def test_the_address_is_kept_only_until_it_is_sent(flows, platforms, advance):
    relay = Relay(flows, "meta", platforms[0])
    relay.start()
    relay.platform.faults.append(Meta.error(4, f"Too many from {IP}"))
    relay.send(layers(context={"ip": IP}))
    assert [row.ip for row in flows.rows()] == [IP]

    advance(MINUTE)
    flows.deliver()
    assert relay.platform.accepted[0]["user_data"]["client_ip_address"] == IP
    assert IP not in str(flows.installation.rows(flows.project))


def test_a_token_is_never_shown(relay, caplog):
    caplog.set_level(logging.DEBUG)
    wrong = "wrong/token+42"
    relay.start(access_token=wrong)
    relay.send(layers(eventId="a"), layers(eventId="b"))

    assert (relay.statuses, len(relay.platform.requests)) == (["failed"] * 2, 1)
    shown = [relay.flow, relay.log, relay.flows.project.get("flows"), caplog.text]
    assert "wrong" not in str(shown)


def test_a_change_keeps_the_token_and_a_test_send_is_no_conversion(relay):
    relay.start()
    relay.flows.change(relay.flow, action=relay.flow["action"] | {"test_event_code": "T"})
    tried = relay.flows.project.api("POST", f"flows/{relay.flow['id']}/test").json()
    assert tried["status"] == "delivered"
    assert sent_names(relay.platform.accepted) == {tried["id"]: "TestEvent"}


@pytest.mark.parametrize(
    ("rules", "answer", "verdict"),
    [
        *((meta_rules, Meta.error(code), "RETRY") for code in (1, 2, 341)),
        *((meta_rules, Meta.error(code), "SLOW_DOWN") for code in (4, 17, 32, 368, 613, 80004)),
        *((meta_rules, Meta.error(code, status=500), "GIVE_UP") for code in (190, 200)),
        *((meta_rules, Meta.error(code), "GIVE_UP") for code in (3, 10, 102, 294)),
        (meta_rules, Meta.error(100, error_subcode=33), "GIVE_UP"),
        (meta_rules, Meta.error(100, error_subcode=2804003), "BAD_EVENT"),
        (meta_rules, Meta.error(999, is_transient=True), "RETRY"),
        (meta_rules, Meta.error([], status=503), "RETRY"),
        (meta_rules, (200, "<html>"), "RETRY"),
        (tiktok_rules, TikTok.error(40100, status=401), "SLOW_DOWN"),
        *(
            (tiktok_rules, TikTok.error(code, status=200), "SLOW_DOWN")
            for code in (40016, 40100, 40132, 40133)
        ),
        (tiktok_rules, TikTok.error(40104, status=401), "GIVE_UP"),
        (tiktok_rules, TikTok.error(40001, status=200), "GIVE_UP"),
        (tiktok_rules, TikTok.error(40002, status=200), "BAD_EVENT"),
        (tiktok_rules, TikTok.error(50000, status=200), "RETRY"),
        (tiktok_rules, TikTok.error(False, status=503), "RETRY"),
        (tiktok_rules, (429, ""), "SLOW_DOWN"),
        (tiktok_rules, (404, ""), "GIVE_UP"),
    ],
)
def test_errors_are_read_by_code(rules, answer, verdict):
    status, body = answer
    assert rules.judge(Reply(status, json.dumps(body).encode())).verdict is Verdict[verdict]


def test_a_placeholder_is_not_relayed_as_an_identity(meta):
    meta.start()
    identity = {"externalId": "undefined", "fbp": "null", "fbc": " None", "fbLoginId": "0"}
    (sent,) = meta.send(layers(identity=identity))
    assert sent["user_data"] == {"external_id": USER_123}


def test_an_address_or_phone_that_is_already_hashed_is_passed_on(relay):
    relay.start()
    phone = digest("15551234567")
    (sent,) = relay.send(layers(identity={"email": ALICE.upper(), "phone": phone}))
    user = sent["user_data" if relay.kind == "meta" else "user"]
    assert set(user.values()) == {ALICE, phone, USER_123}


# From getNormalizedAndHashedPII of capi-param-builder-nodejs 1.2.1, less the mark that it appends.
FROM_METAS_BUILDER = {
    " Ana.Silva@Example.COM ": "7bda2560ce1bf126ff5df73ed84b6c9f8dd6064e33fc273eb05b7761e31c2b86",
    "+1 (650) 555-1212": "e323ec626319ca94ee8bff2e4c87cf613be6ea19919ed1364124e16807ab3176",
    "User_2AbC": "9ef1275adf8c85cf1bb6144d89b02d64f29b97b6c83afb7c682cbd5786201dbd",
    "Team 7\tÉ": "6c9dc93cdffb20e903f8b190de2c133aab93914e6afbaffc0cb677d09783aeb1",
    "0123456789ABCDEF0123456789ABCDEF": "0123456789abcdef0123456789abcdef",
    "California": "6959097001d10501ac7d54c0bdb8db61420f658f2922cc26e46d536119a31126",
    "West Virginia": "078339967a4531c07e5369f15206af8dd66b4f6a322c068b40b0db3c74f9d5c6",
    "Ontario": "b8d31e852725afb1e26d53bab6095b2bff1749c9275be13ed1c05a56ed31ec09",
    "Quebec": "997164d13810adf6cab52541447d083c4472e5ca6052cc6ddd9501318ac5730c",
    "Montréal": "2abd5a0ea18903167c89851d426918b490bac57f0dd6c70cd746fb6e9a56a9b3",
    "St. John's": "2019e98e51ffecdc3bfa8879524f5c7b8553b94a8bbb0d5fad3649f627dc0dba",
}


@pytest.mark.parametrize(
    ("ours", "theirs", "value"),
    [
        ("email", "em", " Ana.Silva@Example.COM "),
        ("phone", "ph", "+1 (650) 555-1212"),
        ("externalId", "external_id", "User_2AbC"),
        ("externalId", "external_id", "Team 7\tÉ"),
        ("externalId", "external_id", "0123456789ABCDEF0123456789ABCDEF"),
    ],
)
def test_identifiers_are_hashed_as_by_metas_builder(meta, ours, theirs, value):
    meta.start()
    (sent,) = meta.send(layers(identity={ours: value}))
    assert sent["user_data"][theirs] == FROM_METAS_BUILDER[value]


def test_places_are_hashed_as_by_metas_builder(meta, monkeypatch):
    regions = {"United States": ("California", "West Virginia"), "Canada": ("Ontario", "Quebec")}
    for country, names in regions.items():
        for name in names:
            assert hashed_region(Geo(country=country, province=name)) == FROM_METAS_BUILDER[name]
    assert hashed_region(Geo(country="Uruguay", province="Florida")) == digest("florida")
    assert hashed_place("St. John's") == FROM_METAS_BUILDER["St. John's"]

    place = Geo("North America", "Canada", "Quebec", "Montréal")
    monkeypatch.setattr("collector.ingest.geo_file.GeoFile.place", lambda *_: place)
    meta.start()
    user = meta.send(layers(context={"ip": "203.0.113.214"}))[0]["user_data"]
    assert [user["st"], user["ct"]] == [FROM_METAS_BUILDER[name] for name in place[2:4]]


@pytest.mark.parametrize("mark", [".AQQCAQMC", ".BA"])
def test_what_metas_builder_hashed_is_not_hashed_again(meta, tiktok, mark):
    meta.start()
    tiktok.start()
    hashes = {"email": ALICE, "phone": digest("15551234567"), "externalId": digest("x")}
    (sent,) = meta.send(layers(identity={name: each + mark for name, each in hashes.items()}))
    assert list(sent["user_data"].values()) == [each + mark for each in hashes.values()]
    assert list(tiktok.platform.accepted[0]["user"].values()) == list(hashes.values())


def test_tiktok_keeps_the_case_of_an_external_id(tiktok):
    tiktok.start()
    assert tiktok.send(layers(appUserId="User_2AbC"))[0]["user"] == {
        "external_id": digest("User_2AbC")
    }


@pytest.mark.parametrize("name", ["event_id", "eventId", "eventID"])
def test_a_browsers_event_has_the_id_that_its_pixel_sent(relay, name):
    relay.start({})
    sent = [
        custom("Purchase", userId="u", properties={**PRICED, name: each})
        for each in ("order-7", 8, "undefined")
    ]
    relay.flows.project.browser("v", *sent)
    relay.flows.deliver()
    assert set(sent_names(relay.platform.accepted)) == {"order-7", "8", sent[2]["uuid"]}


def test_the_pixels_cookies_are_taken_from_properties(meta, tiktok):
    meta.start({})
    tiktok.start({})
    cookies = {"fbp": "fb.1.1596403881668.1116446470", "_fbc": "fb.1.1.Stated", "_ttp": "t1"}
    meta.flows.project.browser("v", custom("Lead", url=f"{PAGE}?fbclid=Iw1", properties=cookies))
    meta.flows.deliver()
    user = meta.platform.accepted[0]["user_data"]
    assert (user["fbp"], user["fbc"]) == (cookies["fbp"], cookies["_fbc"])
    assert tiktok.platform.accepted[0]["user"]["ttp"] == "t1"


@pytest.mark.parametrize(
    ("history", "click"),
    [
        ([("v", 0, "IwA-b_C")], (0, "IwA-b_C")),
        ([("v", 50, "A"), ("v", 25, None)], (50, "A")),
        ([("v", 20, "A"), ("v", 10, "B"), ("v", 5, "B")], (10, "B")),
        ([("v", 31, "of-another-visit")], None),
        ([("w", 5, "of-another-browser")], None),
        ([("v", -1, "too-late")], None),
        ([("v", 5, "undefined")], None),
    ],
)
def test_the_click_is_found_earlier_in_the_visit(meta, tiktok, history, click):
    meta.start({})
    tiktok.start({})
    project, at = meta.flows.project, times.now() - HOUR
    for visitor, minutes, click_id in history:
        url = f"{PAGE}?fbclid={click_id}&ttclid={click_id}#top" if click_id else PAGE
        project.browser(visitor, event(url=url, timestamp=at - minutes * MINUTE))
    project.browser("v", custom("Lead", userId="u", timestamp=at))
    meta.flows.deliver()

    fbc = click and f"fb.1.{at - click[0] * MINUTE}.{click[1]}"
    assert meta.platform.accepted[0]["user_data"].get("fbc") == fbc
    assert tiktok.platform.accepted[0]["user"].get("ttclid") == (click and click[1])


def test_a_backends_conversion_gets_the_click_of_its_users_visit(flows, platforms):
    meta, at = Relay(flows, "meta", platforms[0]), times.now() - MINUTE
    meta.start()
    landing = event(url=f"{PAGE}?fbclid=Iw1", timestamp=at)
    flows.project.browser("v", landing, event("identify", userId="user_123", timestamp=at + 1))
    assert meta.send(layers())[0]["user_data"]["fbc"] == f"fb.1.{at}.Iw1"


@pytest.mark.parametrize(
    ("source", "lacking"), [("app", "osVersion"), ("business_messaging", "messaging channel")]
)
def test_an_event_that_lacks_a_field_of_its_source_is_skipped(meta, source, lacking):
    meta.start(action_source=source)
    meta.send(layers(context={"device": {"os": "iOS"}}))
    assert (meta.statuses, meta.platform.requests) == (["skipped"], [])
    assert lacking in meta.log[0]["reason"]


def test_a_test_send_passes_as_an_app_event(meta):
    meta.start(action_source="app")
    tried = meta.flows.project.api("POST", f"flows/{meta.flow['id']}/test").json()
    assert tried["status"] == "delivered"


def test_a_segment_message_brings_its_id_and_system(meta):
    meta.start({}, action_source="app")
    lead = {"event": "Lead", "context": {"os": {"name": "iOS", "version": "18.1"}}}
    segment(
        meta.flows.project,
        segment_message(**lead, messageId="m1"),
        segment_message(**lead, messageId="m2", properties={"event_id": "order-7"}),
    )
    meta.flows.deliver()
    assert set(sent_names(meta.platform.accepted)) == {"m1", "order-7"}
    assert meta.platform.accepted[0]["app_data"]["extinfo"][:5:4] == ["i2", "18.1"]
