import pytest

from collector.event import Client, DeviceHints
from collector.ingest.agents import describe_client

CHROME = "AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.7339.80"
WINDOWS = f"Mozilla/5.0 (Windows NT 10.0; Win64; x64) {CHROME} Safari/537.36"
SAFARI = "AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.0"
MAC = f"Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) {SAFARI} Safari/605.1.15"
IPHONE = (
    f"Mozilla/5.0 (iPhone; CPU iPhone OS 18_0 like Mac OS X) {SAFARI} Mobile/15E148 Safari/604.1"
)
FIREFOX = "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0"
WEB_VIEW = IPHONE.replace(" Version/18.0", "").removesuffix(" Safari/604.1")


def electron(app):
    return WINDOWS.replace("Chrome/", f"{app} Chrome/").replace("Safari/", "Electron/37.7 Safari/")


def android(model):
    return f"Mozilla/5.0 (Linux; Android 15; {model}) {CHROME} Mobile Safari/537.36"


@pytest.mark.parametrize(
    ("user_agent", "client"),
    [
        (WINDOWS, Client("Chrome", "Windows", "desktop")),
        (f"{WINDOWS} Edg/140.0.3485.54", Client("Edge", "Windows", "desktop")),
        (MAC, Client("Safari", "macOS", "desktop")),
        (IPHONE, Client("Safari", "iOS", "mobile")),
        (FIREFOX, Client("Firefox", "Linux", "desktop")),
        (android("K"), Client("Chrome", "Android", "mobile")),
        (android("K").replace("Mobile ", ""), Client("Chrome", "Android", "tablet")),
        (f"{WEB_VIEW} [LinkedInApp]/9.29.8962", Client("LinkedIn", "iOS", "mobile")),
        (f"{android('K')} [LinkedInApp]", Client("LinkedIn", "Android", "mobile")),
        (f"{WEB_VIEW} Viber/22.9.0", Client("Viber", "iOS", "mobile")),
        (f"{android('K')} WhatsApp/2.25.1", Client("WhatsApp", "Android", "mobile")),
        (electron("Code/1.106.0"), Client("VS Code", "Windows", "desktop")),
        (electron("Notion/4.1.0"), Client("Notion", "Windows", "desktop")),
        (
            FIREFOX.replace("X11; Linux x86_64", "Android 15; Tablet"),
            Client("Firefox", "Android", "tablet"),
        ),
        (
            FIREFOX.replace("X11; Linux x86_64", "Android 15; Mobile"),
            Client("Firefox", "Android", "mobile"),
        ),
        ("", Client()),
        ("\0\ud800", Client()),
        pytest.param(" " * 100_000 + "Googlebot/2.1", Client(), id="over-long"),
    ],
)
def test_browser_system_and_device(user_agent, client):
    assert describe_client(user_agent, None) == client


@pytest.mark.parametrize(
    ("user_agent", "bot"),
    [
        (WINDOWS.replace("Chrome/140.0.7339.80", "HeadlessChrome/140.0.0.0"), True),
        ("ExampleBot/2.0", True),
        (f"{android('Nexus 5X')} (compatible; Googlebot/2.1)", True),
        (f"{android('K')} Chrome-Lighthouse", True),
        ("curl/8.5.0", True),
        ("WhatsApp/2.25.1 A", True),
        ("Viber", True),
        (f"{WEB_VIEW} Snapchat/13.1 (compatible; SnapchatAds/1.0)", True),
        ("okhttp/4.12.0", False),
        (android("ABBOT X3"), False),
        (android("Cubot KingKong 9"), False),
        (android("Pixel 8 Build/AP3A.240617.008"), False),
        (f"{android('K')} MetaIAB Facebook", False),
    ],
)
def test_bots(user_agent, bot):
    assert describe_client(user_agent, None).bot is bot


@pytest.mark.parametrize(
    ("version", "system"),
    [
        ("15.0.0", "Windows 11"),
        ('"13.0.0"', "Windows 11"),
        ("10.0.0", "Windows 10"),
        ("0.3.0", "Windows"),
        ("²", "Windows"),
        (None, "Windows"),
    ],
)
def test_the_windows_version_comes_only_from_the_hint(version, system):
    assert describe_client(WINDOWS, DeviceHints(version, 10)) == Client("Chrome", system, "desktop")


@pytest.mark.parametrize(
    ("points", "system", "device"),
    [(5, "iOS", "tablet"), (0, "macOS", "desktop"), (None, "macOS", "desktop")],
)
def test_a_macintosh_with_a_touch_screen_is_an_ipad(points, system, device):
    assert describe_client(MAC, DeviceHints("15.0.0", points)) == Client("Safari", system, device)
