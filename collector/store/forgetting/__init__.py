"""Erasure, retention, and wiping what they leave on disk."""
