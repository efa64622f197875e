"""Who and what the demo is made of. Numbers are weights."""

from typing import NamedTuple

SITE, APP = "https://www.example.com", "https://app.example.com"
ACTIVATION_EVENT = "project_created"

FIRST_NAMES = (
    *("Ana", "Bo", "Cleo", "Dev", "Eli", "Fay", "Gus", "Hana", "Ivo", "Jun", "Kai", "Lea", "Milo"),
    *("Noor", "Otto", "Pia", "Quin", "Ravi", "Sol", "Tess", "Uma", "Vic", "Wren", "Yara", "Zed"),
)
LAST_NAMES = ("Example", "Sample", "Placeholder", "Specimen", "Mockup", "Madeup", "Fictional")
_TREES = (
    *("Alder", "Birch", "Cedar", "Elm", "Fir", "Hazel", "Juniper", "Larch"),
    *("Maple", "Oak", "Pine", "Rowan", "Spruce", "Willow"),
)
COMPANIES = tuple(
    tree + place for place in ("", "wood", "field", "dale", "ford", "ton", "by") for tree in _TREES
)
PLANS = {"starter": 5, "team": 4, "business": 1}
PRICES = [
    {"plan": "starter", "revenue": 29, "currency": "USD"},
    {"plan": "team", "revenue": 99, "currency": "USD"},
    {"plan": "team", "revenue": 89, "currency": "EUR"},
    {"plan": "business", "revenue": 349, "currency": "USD"},
]

MARKETING_PAGES = {
    "/": 8,
    "/pricing": 7,
    "/features": 5,
    "/docs/quickstart": 4,
    "/blog/launch-week": 3,
    "/docs/api": 2,
    "/customers": 2,
    "/changelog": 1,
}
APP_PAGES = {"/app": 5, "/app/reports": 3, "/app/team": 1, "/app/billing": 1}
APP_EVENTS = {
    "report_viewed": 8,
    "report_exported": 4,
    "dashboard_shared": 3,
    "teammate_invited": 2,
    "integration_connected": 1,
}


class Source(NamedTuple):
    referrer: str | None = None
    query: str = ""
    # How much likelier than others its visitors are to sign up, and then to pay.
    keenness: float = 1


def _campaign(source: str, medium: str, name: str, keenness: float) -> Source:
    return Source(None, f"?utm_source={source}&utm_medium={medium}&utm_campaign={name}", keenness)


SOURCES = {
    Source(): 22,
    Source("https://www.google.com/"): 26,
    Source("https://duckduckgo.com/"): 4,
    Source("https://www.linkedin.com/"): 7,
    Source("https://www.reddit.com/", keenness=0.3): 5,
    Source("https://chatgpt.com/", keenness=1.5): 6,
    Source("https://blog.example.org/tools-we-like"): 8,
    _campaign("google", "cpc", "brand-search", 1.8): 7,
    _campaign("linkedin", "paid_social", "founders-offer", 0.4): 4,
    _campaign("newsletter", "email", "launch-week", 1.2): 6,
    _campaign("newsletter", "email", "monthly-digest", 0.7): 3,
    _campaign("partner", "affiliate", "partner-program", 2.6): 2,
}

_WEBKIT = "AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.5"
_BLINK = "AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0"
_APPLE_MOBILE = f"OS 18_5 like Mac OS X) {_WEBKIT} Mobile/15E148 Safari/604.1"
COMPUTERS = {
    f"Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) {_BLINK} Safari/537.36": 22,
    f"Mozilla/5.0 (Windows NT 10.0; Win64; x64) {_BLINK} Safari/537.36": 24,
    f"Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) {_WEBKIT} Safari/605.1.15": 9,
    "Mozilla/5.0 (X11; Linux x86_64; rv:142.0) Gecko/20100101 Firefox/142.0": 6,
}
HANDHELDS = {
    f"Mozilla/5.0 (iPhone; CPU iPhone {_APPLE_MOBILE}": 20,
    f"Mozilla/5.0 (Linux; Android 10; K) {_BLINK} Mobile Safari/537.36": 14,
    f"Mozilla/5.0 (iPad; CPU {_APPLE_MOBILE}": 5,
}
BOTS = {
    "Mozilla/5.0 (compatible; Googlebot/2.1)": 5,
    "Mozilla/5.0 (compatible; bingbot/2.0)": 3,
    "Mozilla/5.0 (compatible; GPTBot/1.2)": 2,
    "Mozilla/5.0 (compatible; AhrefsBot/7.0)": 1,
}

# The starts of addresses in a dozen countries. They are looked up in the geo files, no more.
NETWORKS = {
    "24.5": 9,
    "73.8": 7,
    "98.200": 6,
    "67.160": 8,
    "71.190": 5,
    "99.224": 6,
    "86.130": 12,
    "91.0": 10,
    "90.0": 7,
    "84.24": 5,
    "83.32": 3,
    "78.64": 3,
    "177.32": 4,
    "126.0": 4,
    "49.32": 7,
    "1.120": 4,
}
