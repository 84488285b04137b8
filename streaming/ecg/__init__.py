"""Beats, their classes and the signal's quality, from a surface ECG."""
