from urllib.parse import quote

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from collector.ingest.scrub import redact_url


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("/?token=t0p&lang=en", "/?token=*&lang=en"),
        ("/?user%5Bpassword%5D=a?b;c&x=1", "/?user%5Bpassword%5D=*&x=1"),
        ("/cb?code=abc&country_code=de#id_token=x", "/cb?code=*&country_code=de#id_token=*"),
        ("/#/reset?token=t0p", "/#/reset?token=*"),
        ("/cart;jsessionid=A1?utm_source=x", "/cart;jsessionid=*?utm_source=x"),
        ("/f?X-Amz-Signature=abc", "/f?X-Amz-Signature=*"),
        ("https://ana:p@ss@example.com/a", "https://example.com/a"),
        ("/?next=/login?pw=x", "/?next=/login?pw=*"),
        ("/?next=%2Flogin%3Fpw%3Dx%26a%3D1", "/?next=%2Flogin%3Fpw%3D*%26a%3D1"),
        ("/?s=%7B%22pw%22%3A%22x%22%7D", "/?s=%7B%22pw%22%3A*"),
        ("/pay?n=4242+4242+4242+4242&a=1", "/pay?n=*&a=1"),
        ("/reset-password/MQ/c3k9xa-8f14e45fceea167a/", "/reset-password/MQ/*/"),
        ("/?a=1#/invite/8f14e45f-ceea-467a-9575-6c0c1e2f3a4b", "/?a=1#/invite/*"),
        ("/?eve@example.com", "/?*"),
        ("/u/jörg@bücher.example", "/u/*"),
        (
            "/unsubscribe/eve%40example.com?to=eve+news@example.com"
            "&next=%2Fu%3Fe%3Deve%2540example.com",
            "/unsubscribe/*?to=*&next=%2Fu%3Fe%3D*",
        ),
    ],
)
def test_secrets_are_masked(url, expected):
    assert redact_url(url) == expected.replace("*", "[redacted]")


@pytest.mark.parametrize(
    "url",
    [
        "https://example.com/pricing?plan=pro&q=a%20b+c&bad=%ff%00%#faq",
        "https://example.com/?passengers=2&keyword=x&token=",
        "https://example.com/?utm_campaign=4242424242424242&ad_id=4242424242424242",
        "https://example.com/@ana/logo@2x.png?v=react@18.2.0",
        "https://example.com/password/how-to-choose-a-good-one-in-2026",
        "https://example.com/orders/8f14e45f-ceea-467a-9575-6c0c1e2f3a4b",
        "server://eve@example.com",
        "//[::1/x",
    ],
)
def test_ordinary_urls_keep_every_byte(url):
    assert redact_url(url) == url


@settings(derandomize=True, database=None, deadline=None)
@given(
    st.sampled_from(["?token=plum42", "#access_token=plum42", "/plum42@example.com"]),
    st.lists(st.sampled_from(["?next=", "#to=", "/go/", "?a=1&b="]), max_size=12),
)
def test_a_secret_is_found_under_any_layers_of_encoding(secret, wrappers):
    url = "https://example.com" + secret
    for wrapper in wrappers:
        url = "https://example.com" + wrapper + quote(url, safe="")
    assert "plum42" not in redact_url(url)
