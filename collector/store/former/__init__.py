"""What an earlier release offered and the collector no longer calls. `moved.py` leads here."""
