"""Tells sensitive names from ordinary ones, by whole words: `passenger` is not `pass`."""

import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache

from collector.ingest.scrub.rules import ORDINARY_PHRASES, pattern, translations

NameTest = Callable[[str, frozenset[str]], bool]

_WORD = pattern("%(word)s")
_MAY_HAVE_ACCENT = re.compile("[\xc0-\u1eff]")
_ORDINARY = re.compile("|".join(ORDINARY_PHRASES))
_MAX_CACHED_LENGTH = 128


def words(name: str) -> str:
    """`user[passWord2]` becomes `user pass word 2`, and `Contraseña` loses its tilde."""
    if not name.isascii():
        name = _MAY_HAVE_ACCENT.sub(
            lambda letter: unicodedata.normalize("NFD", letter[0])[0],
            unicodedata.normalize("NFKC", name),
        )
    return " ".join(_WORD.findall(name)).lower()


@lru_cache(maxsize=256)
def _spellings(extra_fields: frozenset[str]) -> tuple[str, ...]:
    return tuple(filter(None, map(words, extra_fields)))


def _is_listed(spelling: str, extra_fields: frozenset[str]) -> bool:
    return any(
        f" {extra} " in f" {spelling} " or extra.replace(" ", "") == spelling.replace(" ", "")
        for extra in _spellings(extra_fields)
    )


def _name_test(rule: re.Pattern[str]) -> NameTest:
    def matches(name: str, extra_fields: frozenset[str]) -> bool:
        # The second spelling is for capitals that mark no word, as in `PassWORd`.
        for spelling in map(words, {name, name.lower()}):
            if rule.search(_ORDINARY.sub("", spelling)):
                return True
            if extra_fields and _is_listed(spelling, extra_fields):
                return True
        return False

    cached = lru_cache(maxsize=4096)(matches)

    def test(name: str, extra_fields: frozenset[str]) -> bool:
        return (cached if len(name) <= _MAX_CACHED_LENGTH else matches)(name, extra_fields)

    return test


def _any_of(names: list[str]) -> str:
    """A pattern for these names, with or without the gaps between their words."""
    whole: list[str] = []
    compound: list[str] = []
    for name in names:
        spelling = words(name).replace(" ", " ?") + ("[^ ]{0,20}" if name.endswith("*") else "")
        (compound if name.startswith("*") else whole).append(spelling)
    return f"(?<![^ ])({'|'.join(whole)})|{'|'.join(compound)}"


_SECRET = _any_of(translations("secret"))
_FORM = _any_of(translations("form"))
_FIELD = rf"(%(secretNames)s|%(formNames)s)(?!\w)|({_SECRET}|{_FORM})(?![^ ])"

is_secret_field = _name_test(pattern(_FIELD))
is_secret_parameter = _name_test(pattern(_FIELD + "|%(urlNames)s"))
# The secret word must end the name: `new_password` is one, `password_strength` is not.
is_secret_property = _name_test(
    pattern(
        rf"(%(secretNames)s|{_SECRET})"
        r"( ?(confirm|confirmation|again|repeat|hash|value|number)| \d+)*$"
    )
)
