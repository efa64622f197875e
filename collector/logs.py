"""A worker's log."""

import logging

from collector.ingest.scrub import redact_message


class _Redacting(logging.Formatter):
    """An unforeseen error may quote the value that it failed on."""

    def format(self, record: logging.LogRecord) -> str:
        return redact_message(super().format(record))


def configure() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Redacting("%(asctime)s %(levelname)s %(message)s"))
    logging.basicConfig(handlers=[handler])
