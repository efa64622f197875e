"""The address of the client behind a request."""

from flask import Request

from collector.ingest.address import ClientAddress, resolve_address
from collector.settings import Settings


def client_address(request: Request, settings: Settings) -> ClientAddress:
    header = settings.client_address_header
    return resolve_address(
        request.remote_addr,
        request.environ.get("HTTP_X_FORWARDED_FOR"),
        request.headers.get(header) if header else None,
        settings.trusted_proxies,
    )
