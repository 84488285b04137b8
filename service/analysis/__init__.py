"""Running the pipeline over a file, and writing what it finds."""
