"""Cohorts of recordings, turned into windows by the pipeline for fitting and judging a model."""
