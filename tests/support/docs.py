"""Runs the examples of a docs page."""

import json
import os
import re
import subprocess
from pathlib import Path
from typing import NamedTuple

DOCS = Path(__file__).parents[2] / "docs"

_EXAMPLE = re.compile(r"^```sh\n(curl .*?)^```\n(?:\s*^```json\n(.*?)^```)?", re.M | re.S)


class Example(NamedTuple):
    status: int
    # The reply, and the JSON block that follows the command. None where there is none.
    reply: object
    shown: object


def run_examples(page, server, project):
    """Runs each `sh` block that starts with curl, in order. Any status from 400 up fails."""
    env = os.environ | {
        "COLLECTOR_URL": server.url,
        "PUBLIC_KEY": project.public_key,
        "SECRET_KEY": project.secret_key,
        "PROJECT_ID": project.id,
    }
    with_status = r"curl() { command curl -sS --noproxy '*' -w '\n%{http_code}' " + '"$@"; }\n'
    examples = []
    for command, shown in _EXAMPLE.findall((DOCS / page).read_text()):
        done = subprocess.run(
            ["bash", "-euc", with_status + command], env=env, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        body, _, status = done.stdout.rpartition("\n")
        assert int(status) < 400, body
        examples.append(Example(int(status), *(json.loads(t or "null") for t in (body, shown))))
    assert examples, f"{page} has no example"
    return examples


def matches(reply, shown):
    """Whether the reply is as a page shows it, where a text that ends in `…` gives only a start."""
    if isinstance(shown, dict) and isinstance(reply, dict):
        return reply.keys() == shown.keys() and all(matches(reply[k], shown[k]) for k in shown)
    if isinstance(shown, list) and isinstance(reply, list):
        return len(reply) == len(shown) and all(map(matches, reply, shown))
    if isinstance(shown, str) and shown.endswith("…"):
        return isinstance(reply, str) and reply.startswith(shown[:-1])
    return reply == shown
