"""Lists of topics: the built-in one, and IAB's Content Taxonomy."""

import csv
import json
import re
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from collector.errors import OperatorError

# The file in which a list is kept once it is encoded.
INDEX = "topics.npz"

_TIER = re.compile(r"tier\W*\d", re.IGNORECASE)


class Cue(NamedTuple):
    """A page that is close to the phrase is about the topic."""

    # A path, such as `/food and drink/cooking`.
    topic: str
    phrase: str


def built_in() -> list[Cue]:
    lines = files(__package__).joinpath("topics.txt").read_text("utf-8").splitlines()
    entries = (line.partition(": ") for line in lines if not line.startswith("#"))
    return [Cue(f"/{path}", each) for path, _, phrases in entries for each in phrases.split(", ")]


def from_iab(path: Path) -> list[Cue]:
    """Reads any version that has the columns `Tier 1`, `Tier 2` and so on."""
    data = path.read_bytes()
    try:
        # Its way of telling UTF-8 from UTF-16 suits any text that starts in ASCII.
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")
    for separator in "\t,;":
        try:
            if cues := _cues(list(csv.reader(text.splitlines(), delimiter=separator))):
                return cues
        except csv.Error:
            continue
    raise OperatorError(
        f"{path} is not IAB's Content Taxonomy as TSV or CSV: it has no topics in a column Tier 1."
    )


def _cues(rows: list[list[str]]) -> list[Cue]:
    tiers: list[int] = []
    cues = {}
    for row in rows:
        if headed := [at for at, cell in enumerate(row) if _TIER.fullmatch(cell.strip())]:
            tiers = headed
        elif names := [row[at].strip() for at in tiers if at < len(row) and row[at].strip()]:
            steps = (name.lower().replace("&", "and").replace("/", " or ") for name in names)
            topic = "".join(f"/{' '.join(step.split())}" for step in steps)
            cues[topic] = Cue(topic, ": ".join(names))
    return list(cues.values())
