"""Accounts: their keys, members and billing."""
