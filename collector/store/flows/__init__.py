"""Flows, the outbox that their deliveries wait in, and the log that they end in."""
