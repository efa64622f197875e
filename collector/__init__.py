"""Collector: a self-hosted tracking collector."""
