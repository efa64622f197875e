"""System and device, from what an app says about itself."""

from collector.event import Client

_MAX_NAME_LENGTH = 64
# The names that user agents give, and the usual device of each system.
_SYSTEMS = {
    "android": ("Android", "mobile"),
    "ios": ("iOS", "mobile"),
    "iphone os": ("iOS", "mobile"),
    "ipados": ("iOS", "tablet"),
    "linux": ("Linux", "desktop"),
    "mac os x": ("macOS", "desktop"),
    "macos": ("macOS", "desktop"),
    "windows": ("Windows", "desktop"),
}
_TABLET_MODELS = ("ipad", "tablet", "galaxy tab", "sm-t", "sm-x")


def stated_client(system: str | None, model: str | None) -> Client | None:
    system, model = (system or "").strip()[:_MAX_NAME_LENGTH], (model or "").lower()
    if not system and model.startswith(("iphone", "ipad")):
        system = "iOS"
    if not system:
        return None
    name, device = _SYSTEMS.get(system.lower(), (system, None))
    is_tablet = any(sign in model for sign in _TABLET_MODELS)
    return Client(os=name, device="tablet" if is_tablet else device)
