"""How a project's settings are grouped and explained."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Literal, NamedTuple


class Setting(NamedTuple):
    name: str
    kind: Literal["switch", "lines", "text", "number"]
    label: str
    help: str
    example: str = ""
    # What an empty field means.
    fallback: str | None = None

    def value_in(self, text: str) -> object:
        """What the field's text means, for `ProjectSettings` to validate."""
        if self.kind == "switch":
            return bool(text)
        if self.kind == "lines":
            return [line.strip() for line in text.splitlines() if line.strip()]
        return text or self.fallback


class Section(NamedTuple):
    title: str
    about: str
    settings: tuple[Setting, ...]

    def in_own_words(self, problem: str) -> str:
        """Puts the form's labels in place of the settings' names."""
        for setting in self.settings:
            pattern = rf"\b{setting.name}\b(?:\[(\d+)\])?"
            problem = re.sub(pattern, partial(_labelled, setting.label), problem)
        return problem.replace("Field may not be null.", "Enter a number.")


def _labelled(label: str, match: re.Match[str]) -> str:
    return f"“{label}”, entry {int(match[1]) + 1}" if match[1] else f"“{label}”"


SECTIONS: Mapping[str, Section] = {
    "senders": Section(
        "Senders",
        "Who may send events, and how far they are trusted.",
        (
            Setting(
                "allowed_origins",
                "lines",
                "Allowed origins",
                "One a line. With none, any site may use the public key.",
                "https://*.example.com",
            ),
            Setting(
                "ignored_addresses",
                "lines",
                "Addresses to ignore",
                "Addresses or ranges, one a line, such as your office's.",
                "192.0.2.0/24",
            ),
            Setting(
                "strict",
                "switch",
                "Strict mode",
                "Believe a user id, e-mail or phone only with a signature or a secret key, and take"
                " billing and server events only with a secret key.",
            ),
        ),
    ),
    "data": Section(
        "Stored data",
        "These apply to events from now on.",
        (
            Setting(
                "sensitive_fields",
                "lines",
                "Extra sensitive fields",
                "Names to strip, one a line. Passwords, cards and tokens always are.",
                "date_of_birth",
            ),
            Setting(
                "placeholder_ids",
                "lines",
                "Extra placeholder ids",
                "Ids that name nobody, one a line, besides null, guest and the like.",
                "test-user",
            ),
            Setting(
                "phone_region",
                "text",
                "Country of phone numbers",
                "Two letters. Without it, a number that lacks its country code identifies nobody.",
                "US",
            ),
            Setting(
                "keep_addresses",
                "switch",
                "Keep IP addresses",
                "Otherwise an address is dropped once its place and network are looked up.",
            ),
        ),
    ),
    "sources": Section(
        "Referrals",
        "What counts as an arrival, for events from now on.",
        (
            Setting(
                "own_domains",
                "lines",
                "Own domains",
                "One a line, subdomains included. Coming from one is no referral. Well-known"
                " payment and sign-in pages need no entry.",
                "example.io",
            ),
        ),
    ),
    "reports": Section(
        "Reports",
        "Where a day begins and ends. A change applies to the past too.",
        (
            Setting(
                "time_zone", "text", "Time zone", "Such as America/New_York.", "UTC", fallback="UTC"
            ),
        ),
    ),
    "journey": Section(
        "Journey",
        "When a person reaches a stage. A change applies to everyone's history.",
        (
            Setting(
                "activation_event",
                "text",
                "Activation event",
                "The custom event that makes a person activated.",
                "project_created",
            ),
            Setting("engaged_days", "number", "Active days", "Engaged after this many…"),
            Setting("engaged_window_days", "number", "Window in days", "…within this many days."),
            Setting("inactive_days", "number", "Silent days", "Inactive after this many."),
        ),
    ),
    "retention": Section(
        "Old events",
        "Older events are deleted for good, in small steps. Usage metered for billing stays.",
        (
            Setting(
                "retention_days",
                "number",
                "Days to keep events",
                "Empty keeps them for ever.",
                "For ever",
            ),
        ),
    ),
    "limits": Section(
        "Privy’s API",
        "This project has been called in Privy’s format. These limits hold for such calls alone.",
        (
            Setting("privy_per_minute", "number", "Requests a minute", ""),
            Setting("privy_per_day", "number", "Requests a day", ""),
        ),
    ),
}
