"""Scoring the pipeline against reference labels."""
