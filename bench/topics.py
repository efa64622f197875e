"""`python -m bench.topics AG_NEWS.csv`: how often the top-level topic is right, and how fast.

Run `collector content update` first. A row is a class from 1 to 4, a title and a description.

The built-in topics were written before they were measured, and not changed after. The way of
scoring was chosen on the first 300 of the manual's 600 rows; the other 300 give the same 78%.
"""

import csv
import os
import statistics
import sys
import time
from collections import Counter
from pathlib import Path

from collector.ingest.content.analyst import content_folder
from collector.ingest.content.model import Model
from collector.ingest.content.page import Page
from collector.settings import Settings

# The topics that count as right for each class, built-in ones and IAB's. Any other is wrong.
CLASSES = {
    "1": ("world", {"news and politics", "politics", "war and conflicts", "disasters"}),
    "2": ("sports", {"sports"}),
    "3": ("business", {"business and finance"}),
    "4": ("science and technology", {"science", "technology and computing"}),
}


def run(file: Path) -> None:
    model = Model(content_folder(Settings.from_environment(os.environ)))
    right, total, seconds = Counter(), Counter(), []
    with file.open(newline="", encoding="utf-8") as lines:
        for number, title, description in csv.reader(lines):
            started = time.process_time()
            found = model.analyse(Page({"title": title, "description": description}, None)).taxonomy
            seconds.append(time.process_time() - started)
            name, topics = CLASSES[number]
            total[name] += 1
            right[name] += bool(found) and found[0]["label"].split("/")[1] in topics
    for name, count in sorted(total.items()):
        print(f"{name}: {right[name] / count:.1%} of {count}")
    print(f"all: {right.total() / total.total():.1%} of {total.total()} (target: at least 70%)")
    print(f"processor time a text: median {statistics.median(seconds) * 1000:.0f} ms")


if __name__ == "__main__":
    run(Path(sys.argv[1]))
