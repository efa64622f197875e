"""Flows and cohorts, the outbox that deliveries wait in, and the log that they end in."""
