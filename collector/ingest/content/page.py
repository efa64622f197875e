"""The texts by which an event describes its page, and what can be said of them with no model."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import unquote

from collector.event import JsonObject
from collector.ingest.scrub.rules import MASK

MOST_KEYWORDS = 10

_WEIGHTS = {"title": 3, "path": 2, "description": 1}
_MOST_CHARACTERS = 2000
_MOST_TEXTS = 20
# More than the model reads.
_MOST_PROSE = 1000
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


class Analysis(NamedTuple):
    """In the shapes of Permutive's placeholders, the best first."""

    taxonomy: list[JsonObject]
    concepts: list[JsonObject]
    keywords: list[JsonObject]
    sentiment: JsonObject


class Page:
    """Each `title`, `description` and `path` among the properties, and the path of the URL."""

    def __init__(self, properties: JsonObject, path: str | None) -> None:
        found = list(dict.fromkeys([*_texts(properties), ("path", path or "")]))[-_MOST_TEXTS:]
        found.sort(key=lambda each: -_WEIGHTS[each[0]])
        self._texts = [(kind, _readable(kind, text)) for kind, text in found]

    @property
    def prose(self) -> str:
        """All of it as one text, which is empty if it has no letters."""
        parts = (text for _, text in sorted(self._texts, key=lambda each: each[0] == "path"))
        return ". ".join(part for part in parts if any(map(str.isalpha, part)))[:_MOST_PROSE]

    def words(self, most: int) -> list[tuple[str, int]]:
        """With their weights, the weightiest first."""
        scores: Counter[str] = Counter()
        spellings: dict[str, str] = {}
        for kind, text in self._texts:
            for word in _words(text):
                scores[word.lower()] += _WEIGHTS[kind]
                spellings.setdefault(word.lower(), word)
        return [(spellings[word], score) for word, score in scores.most_common(most)]


def keywords(properties: JsonObject, path: str | None) -> list[JsonObject]:
    """By weight alone. The first has a relevance of 1."""
    best = Page(properties, path).words(MOST_KEYWORDS)
    return [{"text": word, "relevance": round(score / best[0][1], 2)} for word, score in best]


def _texts(properties: JsonObject) -> Iterator[tuple[str, str]]:
    for name, value in properties.items():
        if isinstance(value, dict):
            yield from _texts(value)
        elif name in _WEIGHTS and isinstance(value, str) and not value.startswith("$"):
            yield name, value


def _readable(kind: str, text: str) -> str:
    text = _NO_WORDS.sub(" ", (unquote(text) if kind == "path" else text)[:_MOST_CHARACTERS])
    return " ".join(_words(text) if kind == "path" else text.split())


def _words(text: str) -> Iterator[str]:
    for word in _WORD.findall(text):
        if 3 <= len(word) <= 40 and word.isalpha() and word.lower() not in _STOP_WORDS:
            yield word
