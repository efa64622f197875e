"""Makes a visitor's text inert in Slack, Discord and Mattermost, while it reads the same.

The three share no escape but `&`, `<` and `>`. So a formatting mark becomes a character that looks
like it, and an invisible space breaks whatever would become a mention, a link or an emoji.
"""

import html
import re

_LONGEST = 150
_BREAK = "\u200b"
_LOOK_ALIKES = str.maketrans("*`~|\\[]", "\u2217\u02cb\u223c\u2223\u2216\uff3b\uff3d")
# Control characters, and those that turn the direction of what follows.
_UNSEEN = re.compile("[\\s\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]+")
# Inside a word, as in trial_started, an underscore formats nothing.
_UNDERSCORE = re.compile("(?<![A-Za-z0-9])_|_(?![A-Za-z0-9])")
_ACTIVE = re.compile(r"[@#]|\.(?=[^\W\d])|(?<=[^\W\d])\.(?=\w)|(?<!\d):|:(?!\d)|\$(?![\d ])")
_OPENS_A_LIST = re.compile(r"[-+=]|\d+[.)](?!\d)")
# It stays whole, or it could not be copied.
_EMAIL = re.compile(
    r"(?!.*www)[a-z0-9]+([._+-][a-z0-9]+)*@(?!everyone|here|channel|all\b)([a-z0-9-]+\.)+[a-z]+"
)


def inert(text: str) -> str:
    text = _UNSEEN.sub(" ", text).strip()
    if len(text) > _LONGEST:
        text = text[: _LONGEST - 1] + "…"
    if _EMAIL.fullmatch(text):
        return text
    text = _UNDERSCORE.sub("\uff3f", text.translate(_LOOK_ALIKES))
    text = _ACTIVE.sub(f"\\g<0>{_BREAK}", text)
    return html.escape(_BREAK + text if _OPENS_A_LIST.match(text) else text, quote=False)
