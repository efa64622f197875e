"""What a project believes of senders that hold no secret."""

import hmac

from collector.event import Event
from collector.identity.identifiers import kind_of, names_someone
from collector.project import Project
from collector.refusal import Reason, RefusedError


def signature_matches(
    project: Project, signature: str, user_id: str | None, email: str | None, customer: str | None
) -> bool:
    """The values are taken exactly as sent."""
    values = user_id or "", email or "", customer or ""
    # A line break inside a value would let one signature stand for other values.
    if any("\n" in value for value in values):
        return False
    expected = hmac.digest(project.signing_secret.encode(), "\n".join(values).encode(), "sha256")
    return hmac.compare_digest(expected.hex().encode(), signature.lower().encode())


def apply_strict_mode(event: Event, project: Project) -> None:
    if event.verified or not project.settings.strict:
        return
    if event.type == "billing" or event.source != "client":
        what = "billing" if event.type == "billing" else event.source
        raise RefusedError(
            Reason.UNVERIFIED, f"A strict project takes {what} events only with a secret key."
        )
    if not event.signed:
        ignored = [key for key in event.identifiers if names_someone(key)]
        event.identifiers = event.identifiers[len(ignored) :]
        event.notes += (
            f"ignored {kind_of(key)}: not signed, and the project is strict" for key in ignored
        )
