"""Importing events from a file."""
