"""Importing events and contacts from a file."""
