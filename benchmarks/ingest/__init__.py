"""The time and memory that `ingest` takes."""
