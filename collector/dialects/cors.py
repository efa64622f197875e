"""CORS for the routes that browsers call."""

from flask import Blueprint
from flask_cors import CORS


def allow_browsers(blueprint: Blueprint) -> None:
    """Beacons carry credentials, so the origin must be echoed: a wildcard would stop them. Every
    origin is, since these routes read no cookie and a refused page should be able to see why."""
    CORS(
        blueprint,
        supports_credentials=True,
        always_send=False,
        methods=["POST"],
        expose_headers=["Retry-After"],
        max_age=86400,
    )
