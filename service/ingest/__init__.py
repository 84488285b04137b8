"""The ingest process: many beds, from their sources to the store."""
