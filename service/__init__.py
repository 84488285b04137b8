"""Everything that touches the world: sources, the pipeline, alerts, store, API and commands."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from service.pipeline import Pipeline, PipelineSpec

__all__ = ["Pipeline", "PipelineSpec"]


def __getattr__(name: str) -> object:
    # Imported on first use, so that `afwatch --help` and the API don't load numba.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from service import pipeline

    return getattr(pipeline, name)
