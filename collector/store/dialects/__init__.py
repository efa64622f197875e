"""What one ingest API alone keeps."""
