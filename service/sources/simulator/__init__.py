"""Synthetic patients, with true labels."""
