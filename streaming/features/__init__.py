"""The rolling features: one window a minute."""

from streaming.features.names import FEATURE_NAMES, FEATURES, Feature

__all__ = ["FEATURES", "FEATURE_NAMES", "Feature"]
