"""The webhooks of Stripe, Cal.com and Calendly."""

from collector.dialects.hooks.route import blueprint

__all__ = ["blueprint"]
