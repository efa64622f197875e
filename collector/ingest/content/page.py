"""Keywords from the text that an event carries. The page itself is never fetched."""

import re
from collections import Counter
from collections.abc import Iterator
from urllib.parse import unquote

from collector.event import JsonObject
from collector.ingest.scrub.rules import MASK

MOST_KEYWORDS = 10

_WEIGHTS = {"title": 3, "path": 2, "description": 1}
_MOST_CHARACTERS = 2000
_MOST_TEXTS = 20
_WORD = re.compile(r"[^\W_]+")
_NO_WORDS = re.compile(rf"{re.escape(MASK)}|https?://\S+|[^\s/@]{{1,64}}@[^\s/]+")
_STOP_WORDS = frozenset(
    _WORD.findall(
        """about after again all also and any are been before being between both but can could did
        does each for from had has have her here him his how into its just more most new not now off
        one only other our out over she should some such than that the their them then there these
        they this those through too under very was were what when where which while who why will
        with would you your amp asp aspx htm html index php www"""
    )
)


def keywords(properties: JsonObject, path: str | None) -> list[JsonObject]:
    """The weightiest first. The first has a relevance of 1."""
    texts = list(dict.fromkeys([*_texts(properties), ("path", path or "")]))[-_MOST_TEXTS:]
    scores: Counter[str] = Counter()
    spellings: dict[str, str] = {}
    for kind, text in sorted(texts, key=lambda each: -_WEIGHTS[each[0]]):
        for word in _words(unquote(text) if kind == "path" else text):
            scores[word.lower()] += _WEIGHTS[kind]
            spellings.setdefault(word.lower(), word)
    best = scores.most_common(MOST_KEYWORDS)
    return [{"text": spellings[w], "relevance": round(score / best[0][1], 2)} for w, score in best]


def _texts(properties: JsonObject) -> Iterator[tuple[str, str]]:
    for name, value in properties.items():
        if isinstance(value, dict):
            yield from _texts(value)
        elif name in _WEIGHTS and isinstance(value, str) and not value.startswith("$"):
            yield name, value


def _words(text: str) -> Iterator[str]:
    for word in _WORD.findall(_NO_WORDS.sub(" ", text[:_MOST_CHARACTERS])):
        if 3 <= len(word) <= 40 and word.isalpha() and word.lower() not in _STOP_WORDS:
            yield word
