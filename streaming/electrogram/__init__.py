"""Activations, beats and rhythm, from wires on the atria."""
