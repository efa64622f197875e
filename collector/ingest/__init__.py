"""The way of an event from a dialect to the store: scrub, enrich, commit."""
