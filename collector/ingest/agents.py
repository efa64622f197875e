"""Browser, system, device and bot, from a user agent."""

import re
from functools import lru_cache

from collector.decoding import clean_text
from collector.event import Client, DeviceHints

MAX_USER_AGENT_LENGTH = 512
_CACHE_SIZE = 4096

# The device says "mobile", so one browser keeps one name.
_BROWSER_NAMES = {
    "Chrome Mobile": "Chrome",
    "Chrome Mobile iOS": "Chrome",
    "Chrome Mobile WebView": "Android WebView",
    "DuckDuckGo Mobile": "DuckDuckGo",
    "Edge Mobile": "Edge",
    "Firefox iOS": "Firefox",
    "Firefox Mobile": "Firefox",
    "Mobile Safari": "Safari",
    "Mobile Safari UI/WKWebView": "iOS WebView",
    "Opera Mobile": "Opera",
    "Other": None,
}
_SYSTEM_NAMES = {"Mac OS X": "macOS", "Other": None}

# Apps that show pages to people, by what they add to a browser's user agent. The parser takes them
# for plain web views, and the crawler list takes some for the same app's fetcher of link previews.
_APPS = {
    "Barcelona ": "Threads",
    "Code/": "VS Code",
    "Cursor/": "Cursor",
    "KAKAOTALK": "KakaoTalk",
    "LinkedInApp": "LinkedIn",
    "MicroMessenger/": "WeChat Browser",
    "NAVER(inapp": "Naver",
    "Notion/": "Notion",
    "Reddit/": "Reddit",
    "Slack/": "Slack",
    "Snapchat/": "Snapchat",
    "SogouMobileBrowser/": "Sogou",
    "Telegram-Android/": "Telegram",
    "Trae/": "Trae",
    "Viber/": "Viber",
    "WhatsApp/": "WhatsApp",
    "trill_": "TikTok",
}
_APP = re.compile(rf"\b(?:{'|'.join(map(re.escape, _APPS))})")
# Firefox says so, and the parser goes by its name, Firefox Mobile.
_TABLET = re.compile(r"\(Android[^;)]*; Tablet[;)]")

# The crawler list has these, but people send them: an Android 15 build, Facebook's own app, and the
# HTTP library of most Android apps.
_NOT_A_BOT_SIGN = re.compile(r"AP3A\.240617\.008|MetaIAB|okhttp")
# Phones whose names end in "bot".
_MODEL_LIKE_A_BOT = re.compile(r"\b(?:cu|ab)bot", re.IGNORECASE)
_BUILD_NUMBERS = re.compile(r"(/[0-9]+\.[0-9]+)(?:\.[0-9]+){2,}")
_MAJOR_VERSION = re.compile(r'"?([0-9]{1,3})(?![0-9])')
_FIRST_PLATFORM_VERSION_OF_WINDOWS_11 = 13


def describe_client(user_agent: str, hints: DeviceHints | None) -> Client:
    """Scripts such as curl count as bots, so do not pass the user agent of a backend."""
    client = _describe(user_agent[:MAX_USER_AGENT_LENGTH])
    if hints is None:
        return client
    if client.os == "Windows" and hints.platform_version:
        return Client(client.browser, _windows(hints.platform_version), client.device, client.bot)
    # An iPad calls itself a Macintosh, and no Mac has a touch screen.
    if client.os == "macOS" and (hints.touch_points or 0) > 1:
        return Client(client.browser, "iOS", "tablet", client.bot)
    return client


def _windows(platform_version: str) -> str:
    """Windows 10 and 11 both say "NT 10.0". Older ones have the platform version 0."""
    found = _MAJOR_VERSION.match(platform_version)
    major = int(found[1]) if found else 0
    if major >= _FIRST_PLATFORM_VERSION_OF_WINDOWS_11:
        return "Windows 11"
    return "Windows 10" if major else "Windows"


@lru_cache(_CACHE_SIZE)
def _describe(user_agent: str) -> Client:
    # Builds of one release differ in nothing that is kept, so they share one slow parse.
    return _parse(_BUILD_NUMBERS.sub(r"\1.0.0", clean_text(user_agent)))


@lru_cache(_CACHE_SIZE)
def _parse(user_agent: str) -> Client:
    # These compile over a thousand patterns, which commands that enrich nothing need not wait for.
    import crawleruseragents
    import user_agents

    user_agent = _MODEL_LIKE_A_BOT.sub("Phone", user_agent)
    app = _APP.search(user_agent) if "AppleWebKit/" in user_agent else None
    if app:
        user_agent = user_agent.replace(app[0], "App/")
    parsed = user_agents.parse(user_agent)
    browser = parsed.browser.family
    bot = parsed.is_bot or crawleruseragents.is_crawler(_NOT_A_BOT_SIGN.sub("", user_agent))
    device: str | None
    if parsed.is_tablet or _TABLET.search(user_agent):
        device = "tablet"
    elif parsed.is_mobile:
        device = "mobile"
    else:
        device = "desktop" if parsed.is_pc else None
    return Client(
        browser=_APPS[app[0]] if app and not bot else _BROWSER_NAMES.get(browser, browser),
        os=_SYSTEM_NAMES.get(parsed.os.family, parsed.os.family),
        device=device,
        bot=bot,
    )
