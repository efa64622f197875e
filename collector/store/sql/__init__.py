"""Connections, bulk statements, locks and paging, the same on both databases."""
