"""The writer, and what one commit does."""
