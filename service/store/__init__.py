"""Redis Streams: the only link between processes, and the record."""
