"""Plays a recording as one of the boards would send it."""
