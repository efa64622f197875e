"""Analyses a page with the files of `collector content update`. Needs the `content` extra."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from vaderSentiment.vaderSentiment import SentimentIntensityAnalyzer

from collector.event import JsonObject
from collector.ingest.content.encoder import Encoder, Vectors
from collector.ingest.content.page import MOST_KEYWORDS, Analysis, Page
from collector.ingest.content.topics import INDEX, Cue, built_in

# A top-level topic scores the mean of its closest cues. On 300 news items, the closest alone was
# right for 75%, the best three for 77% and the best five for 79%.
_CUES_THAT_COUNT = 5
_MOST_TOPICS, _MOST_CONCEPTS, _MOST_CANDIDATES = 3, 5, 20
# Below these, the closest topic or concept is little better than any other.
_LEAST_TOPIC_SCORE, _LEAST_RELEVANCE = 0.15, 0.2
_SHARE_OF_BEST = 0.85
# The bound that VADER's authors give.
_NEUTRAL = 0.05
_BATCH = 32


class _Branch(NamedTuple):
    labels: list[str]
    vectors: Vectors


def write_index(folder: Path, cues: Sequence[Cue]) -> None:
    """Encodes the topics and concepts once, so that no worker has to."""
    encoder, concepts = Encoder(folder), [cue.phrase for cue in built_in()]

    def encode(texts: list[str]) -> Vectors:
        starts = range(0, len(texts), _BATCH)
        return np.concatenate([encoder.encode(texts[at : at + _BATCH]) for at in starts])

    np.savez(
        folder / INDEX,
        labels=[cue.topic for cue in cues],
        cue_vectors=encode([cue.phrase for cue in cues]),
        concepts=concepts,
        concept_vectors=encode(concepts),
    )


class Model:
    def __init__(self, folder: Path) -> None:
        self._encoder = Encoder(folder)
        self._vader = SentimentIntensityAnalyzer()
        with np.load(folder / INDEX) as index:
            labels, vectors = index["labels"], index["cue_vectors"]
            self._concepts: list[str] = index["concepts"].tolist()
            self._concept_vectors: Vectors = index["concept_vectors"]
        tops = np.array([label.split("/")[1] for label in labels])
        self._branches = [
            _Branch(labels[tops == top].tolist(), vectors[tops == top]) for top in np.unique(tops)
        ]

    def analyse(self, page: Page) -> Analysis:
        (meaning,) = self._encoder.encode([page.prose])
        words = [word for word, _ in page.words(_MOST_CANDIDATES)]
        of_words = self._encoder.encode(words) @ meaning if words else []
        concepts = _ranked(self._concepts, self._concept_vectors @ meaning, _MOST_CONCEPTS)
        return Analysis(
            taxonomy=self._taxonomy(meaning),
            concepts=[each for each in concepts if each["relevance"] >= _LEAST_RELEVANCE],
            keywords=_ranked(words, of_words, MOST_KEYWORDS),
            sentiment=self._sentiment(page.prose),
        )

    def _taxonomy(self, meaning: Vectors) -> list[JsonObject]:
        """The closest label of each of the best top-level topics."""
        scored = []
        for labels, vectors in self._branches:
            closeness = vectors @ meaning
            score = float(np.sort(closeness)[-_CUES_THAT_COUNT:].mean())
            scored.append((score, labels[closeness.argmax()]))
        best = sorted(scored, reverse=True)[:_MOST_TOPICS]
        least = max(_LEAST_TOPIC_SCORE, _SHARE_OF_BEST * best[0][0])
        return [{"label": label, "score": round(n, 2)} for n, label in best if n >= least]

    def _sentiment(self, text: str) -> JsonObject:
        score = self._vader.polarity_scores(text)["compound"]
        label = "neutral" if abs(score) < _NEUTRAL else "positive" if score > 0 else "negative"
        return {"label": label, "score": round(score, 2)}


def _ranked(texts: list[str], closeness: Vectors | list[float], most: int) -> list[JsonObject]:
    best = (
        (texts[at], round(float(closeness[at]), 2)) for at in np.argsort(closeness)[::-1][:most]
    )
    return [{"text": text, "relevance": relevance} for text, relevance in best if relevance > 0]
