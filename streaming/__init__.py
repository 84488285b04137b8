"""Samples in, events out. Every stage is causal, and none touches I/O or a clock."""

__all__: list[str] = []
