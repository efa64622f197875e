"""The ingest APIs. A dialect only translates: it holds no SQL and no identity rule."""
