"""Everything that touches the world: sources, the pipeline, alerts, store, API and commands."""

__all__: list[str] = []
