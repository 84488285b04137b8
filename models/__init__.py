"""Features in, risk out: the shipped models, and fitting and scoring on arrays."""

__all__: list[str] = []
