"""What the lake reads from the database."""
