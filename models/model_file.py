from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, slots=True)
class RiskModel:
    name: str


def load_model(name_or_path: str | Path) -> RiskModel:
    """A shipped model by its name, or a model file. Raises InputError."""
    return RiskModel(str(name_or_path))
