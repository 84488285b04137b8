"""The ways of fitting a model. Light to import, for the command line."""

from enum import StrEnum


class Method(StrEnum):
    REGULARISED = "regularised"
    STEPWISE = "stepwise"
