"""Whose address a form holds.

The snippet and Outlit's SDK send an identify event just before a form that has an e-mail address.
That is a guess: the SDK takes the first address, and the snippet knows only English.
"""

import re
from collections.abc import Sequence
from itertools import pairwise

from collector.event import JsonObject
from collector.identity.identifiers import normal_email
from collector.ingest.scrub.names import is_secret_field, words
from collector.ingest.scrub.rules import pattern

# These see a field's name as `words` spells it.
_OTHERS = pattern(
    r"%(otherPeople)s|invitee|receiver|co ?worker|team ?mate|manager|supervisor|spouse|emergency"
    r"|nominee|guests|emails$|^(send|share|forward|gift|e? ?mail) (to|with)\b|^b?cc\b|^gift"
    r"|\bami(e|s|g[oa]|c[oa])?\b|destinat(ai|ar)|freund|empfa|vriend|ontvanger|odbiorc|znajom"
    r"|arkadas|получат|друга|友|收件|宛先"
)
_OWN = re.compile(r"\b(your|my|sender|from|votre|tu|ihre?|deine?|absender|expediteur|remitente)\b")
_INVITATION = re.compile(r"invit|\brefer|^share|friend")
_INVITED = re.compile(r"accept|request|join|sign|regist|\bget")
_FIRST_NAME = re.compile(r"^first$|\b(f|first|given|fore) ?name$")
_LAST_NAME = re.compile(r"^last$|\b(l|last|sur|family) ?name$")
_NAME = re.compile(r"^(full|your|your full|sender|customer|contact|display)? ?name$")

_SAME_MOMENT_MS = 1000
_MAX_LABEL_LENGTH = 256

Answers = list[tuple[str, str]]


def settle_form_claims(batch: JsonObject, events: Sequence[JsonObject]) -> dict[int, str]:
    """Make each guess name the form's sender, or nobody. Gives notes by place in `events`."""
    notes = {}
    for place, (claim, form) in enumerate(pairwise(events)):
        if not _belong_together(claim, form):
            continue
        guess = normal_email(claim["email"])
        answers = _answers(form)
        if not guess or guess not in _addresses(answers):
            continue
        own = _own_answers(answers, form.get("formId"))
        marked = _addresses([answer for answer in own if _OWN.search(answer[0])])
        candidates = marked or _addresses(own)
        if guess not in candidates:
            email = candidates[0] if candidates else None
            notes[place] = "dropped email: the form gives it as somebody else's"
            claim.pop("traits", None)
            # Outlit's SDK also makes its guess the user of the whole batch.
            for holder in claim, batch.get("userIdentity") or {}:
                if _guessed_email(holder) == guess:
                    holder.pop("traits", None)
                    del holder["email"]
                    if email:
                        holder["email"] = email
        if "email" in claim and not claim.get("traits"):
            claim["traits"] = _name_in(own)
    return notes


def _guessed_email(holder: JsonObject) -> str | None:
    """A user id or a signature shows that the site itself named the user."""
    if holder.get("userId") is None and not holder.get("signature"):
        return normal_email(holder.get("email") or "")
    return None


def _belong_together(claim: JsonObject, form: JsonObject) -> bool:
    if (claim["type"], form["type"]) != ("identify", "form") or not _guessed_email(claim):
        return False
    earlier, later = claim.get("timestamp"), form.get("timestamp")
    gap = abs(later - earlier) if isinstance(earlier, int) and isinstance(later, int) else 0
    return claim["url"] == form["url"] and gap < _SAME_MOMENT_MS


def _answers(form: JsonObject) -> Answers:
    return [
        (words(name[:_MAX_LABEL_LENGTH]), value)
        for name, value in (form.get("formFields") or {}).items()
        if isinstance(value, str) and value and not is_secret_field(name, frozenset())
    ]


def _addresses(answers: Answers) -> list[str]:
    return [email for _, value in answers if (email := normal_email(value))]


def _own_answers(answers: Answers, form_id: object) -> Answers:
    own = [answer for answer in answers if not _OTHERS.search(answer[0])]
    purpose = words(form_id[:_MAX_LABEL_LENGTH]) if isinstance(form_id, str) else ""
    invites = _INVITATION.search(purpose) and not _INVITED.search(purpose)
    # In an invitation that marks no address as the guest's, what is unmarked is theirs.
    if invites and _addresses(own) == _addresses(answers):
        return [answer for answer in own if _OWN.search(answer[0])]
    return own


def _name_in(answers: Answers) -> dict[str, str]:
    first, last, whole = (
        next((value for label, value in answers if rule.search(label)), None)
        for rule in (_FIRST_NAME, _LAST_NAME, _NAME)
    )
    name = whole or (first and last and f"{first} {last}")
    traits = {"name": name, "firstName": first, "lastName": last}
    return {trait: value for trait, value in traits.items() if value}
