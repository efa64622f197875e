"""Tables, the writer and queries by subject. No other package writes SQL."""
