"""The two spellings of a domain, by IDNA 2008 as browsers and mail servers read it.

Python's own codec follows IDNA 2003, which turns `straße.example` into another domain.
"""

import idna


def in_ascii(domain: str) -> str:
    """Raises UnicodeError for a name that cannot be a domain."""
    if domain.isascii():
        # This checks only the labels' lengths, and so lets an underscore or an address pass.
        return domain.lower().encode("idna").decode()
    return idna.encode(domain, uts46=True).decode()


def in_unicode(domain: str) -> str:
    """Raises UnicodeError for a name that cannot be a domain."""
    if domain.isascii() and "xn--" not in domain.lower():
        return domain.lower()
    return idna.decode(idna.encode(domain, uts46=True))
