"""The rolling ten-minute features."""
