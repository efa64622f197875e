from urllib.parse import urlencode

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from collector.event import UTM_FIELDS
from collector.traffic.channels import CHANNELS, channel_of, path_of, utm_from_url

seeded = settings(derandomize=True, deadline=None)
PAGE = "https://www.example.com/pricing"
PIECES = ["https://", "//", "[", "]", ":", "@", "?", "#", "&", "%", "%00", "\ud800", "utm_source="]
urls = st.lists(st.sampled_from(PIECES) | st.text(max_size=5)).map("".join)


@pytest.mark.parametrize(
    ("ending", "utm"),
    [
        ("", None),
        ("?a=1&utm_source=&utm_term=+&xutm_medium=a", None),
        ("?utm_source=a%00b", {"source": "a\ufffdb"}),
        ("?UTM_Source=A+b&utm_source=second", {"source": "A b"}),
        ("?utm_source=a&amp;utm_term=caf%C3%A9#faq", {"source": "a", "term": "café"}),
        ("#/inbox?utm_campaign=fall", {"campaign": "fall"}),
        ("?utm_source=a#/x?utm_source=b&ref=c", {"source": "a", "ref": "c"}),
    ],
)
def test_utm(ending, utm):
    assert utm_from_url(PAGE + ending) == utm


@pytest.mark.parametrize(
    ("referrer", "channel"),
    [
        (None, "direct"),
        ("", "direct"),
        ("//[::1/x", "direct"),
        ("http://example.com:8080/", "internal"),
        ("https://mail.example.com/", "internal"),
        ("https://www.google.co.uk/", "search"),
        ("https://uk.search.yahoo.com/", "search"),
        ("android-app://com.google.android.googlequicksearchbox/", "search"),
        ("https://mail.google.com/", "email"),
        ("https://gemini.google.com/app", "ai"),
        ("https://docs.google.com/", "referral"),
        ("https://L.Facebook.com/l.php", "social"),
        ("https://t.co/x", "social"),
        ("https://notexample.com/", "referral"),
        ("https://google.com.example.org/", "referral"),
        ("https://google.com@example.org/", "referral"),
        ("https://checkout.stripe.com/", "internal"),
        ("https://www.sandbox.paypal.com/", "internal"),
        ("https://acs2.bank.example/", "internal"),
        ("https://accounts.google.co.uk/", "internal"),
        ("https://login.microsoftonline.com/", "internal"),
        ("https://example.eu.auth0.com/", "internal"),
        ("https://www.facebook.com/v21.0/dialog/oauth?client_id=1", "internal"),
        ("https://auth0.com/", "referral"),
        ("https://stripe.com/customers", "referral"),
        ("https://pay.co.uk/", "referral"),
        ("https://github.com/", "referral"),
    ],
)
def test_channel_by_referrer(referrer, channel):
    assert channel_of(PAGE, referrer, None) == channel


@pytest.mark.parametrize(
    ("query", "referrer", "channel"),
    [
        ("gclid=1", "https://www.google.com/", "paid"),
        ("gclid=1&utm_medium=email", PAGE, "paid"),
        ("fbclid=1", None, "social"),
        ("fbclid=1&utm_medium=Paid_Social", None, "paid"),
        ("irclickid=1", None, "affiliate"),
        ("utm_source=google&utm_medium=cpc", None, "paid"),
        ("utm_source=google&utm_medium=organic", None, "search"),
        ("utm_source=instagram&utm_medium=organic", None, "social"),
        ("utm_medium=e-mail", "https://t.co/", "email"),
        ("utm_source=chatgpt.com&utm_medium=referral", None, "ai"),
        ("utm_source=friend&utm_medium=referral", None, "referral"),
        ("utm_campaign=fall", "https://t.co/", "social"),
        ("utm_source=poster&utm_medium=download", PAGE, "campaign"),
        ("code=a&state=b", "https://github.com/", "internal"),
        ("state=ohio", "https://github.com/", "referral"),
        ("ref=footer", PAGE, "internal"),
        ("ref=directory", None, "referral"),
    ],
)
def test_channel_by_link(query, referrer, channel):
    url = f"{PAGE}?{query}"
    assert channel_of(url, referrer, utm_from_url(url)) == channel


@pytest.mark.parametrize(
    ("host", "other", "channel"),
    [
        ("app.example.co.uk", "example.co.uk", "internal"),
        ("example.co.uk", "sample.co.uk", "referral"),
        ("example.github.io", "sample.github.io", "referral"),
        ("192.0.2.1", "198.51.2.1", "referral"),
        ("localhost:3000", "localhost:8000", "internal"),
    ],
)
def test_what_counts_as_the_same_site(host, other, channel):
    assert channel_of(f"http://{host}/", f"http://{other}/", None) == channel


@pytest.mark.parametrize(
    ("url", "path"),
    [
        ("https://example.com", "/"),
        ("https://example.com?next=/a", "/"),
        ("https://example.com/a/b?c=d#faq", "/a/b"),
        ("https://example.com/app?c=d#/inbox?e=f", "/inbox"),
        ("/a?b", "/a"),
        ("server://ana@example.com", "/"),
    ],
)
def test_path(url, path):
    assert path_of(url) == path


@seeded
@given(urls, urls)
def test_any_text_gives_a_channel_and_storable_values(url, referrer):
    utm = utm_from_url(url)
    assert channel_of(url, referrer, utm) in CHANNELS
    assert all(b"\0" not in value.encode() for value in (utm or {}).values())


words = st.text(st.characters(codec="utf-8", min_codepoint=1)).map(str.strip).filter(bool)


@seeded
@given(st.dictionaries(st.sampled_from(UTM_FIELDS), words, min_size=1))
def test_encoded_values_come_back(utm):
    query = urlencode({f"utm_{field}": value for field, value in utm.items()})
    assert utm_from_url(f"{PAGE}?{query}") == utm
