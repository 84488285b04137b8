"""Samples in, events out. Every stage is causal, and none touches I/O or a clock."""

from streaming.errors import InputError
from streaming.events import Beat, Side, Window

__all__ = ["Beat", "InputError", "Side", "Window"]
