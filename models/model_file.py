"""Model files: JSON with a format version, checked in full when loaded."""

import json
import math
from importlib import resources
from pathlib import Path
from typing import Any

from models.risk_model import PREDICTORS, RiskModel, Term, Transform
from streaming.errors import InputError

__all__ = ["FORMAT_VERSION", "SHIPPED_MODELS", "RiskModel", "load_model", "model_to_json"]

FORMAT_VERSION = 1
SURFACE_MODEL = "surface"
WIRES_MODEL = "xiong-0"
SHIPPED_MODELS = (SURFACE_MODEL, WIRES_MODEL, "xiong-1", "xiong-2", "xiong-3")

_ALIASES = {
    alias: f"xiong-{number}"
    for number, roman in enumerate(("0", "i", "ii", "iii"))
    for alias in (str(number), roman)
}
_LARGEST_FILE_BYTES = 1_000_000
# Far beyond any real coefficient, and small enough that no sum of products can overflow.
_LARGEST_NUMBER = 1e12
_LONGEST_NAME = 64
_MOST_SMOOTHING_WEIGHTS = 6
_MODEL_KEYS = {
    "format_version",
    "name",
    "description",
    "intercept",
    "terms",
    "smoothing",
    "threshold",
    "training",
}
_TERM_KEYS = {"feature", "coefficient", "transform", "offset", "centre", "limits", "optional"}


def shipped_name(name: str) -> str | None:
    """The shipped model that this names, if any. The papers' numerals 0 to III work too."""
    name = _ALIASES.get(name.lower(), name)
    return name if name in SHIPPED_MODELS else None


def model_name(path: Path) -> str:
    """What to call a model that is saved at this path."""
    return "".join(c if c.isprintable() else "_" for c in path.stem)[:_LONGEST_NAME]


def load_model(name_or_path: str | Path) -> RiskModel:
    """A shipped model by its name, or a model file. Raises InputError."""
    path = Path(name_or_path)
    name = shipped_name(str(name_or_path))
    if name is not None:
        content = (resources.files("models") / "shipped" / f"{name}.json").read_bytes()
    else:
        content = _read(path)
    try:
        return _parse_model(json.loads(content))
    except InputError as error:
        cause = str(error)
    except (ValueError, RecursionError) as error:
        cause = f"it is not JSON ({error})"
    raise InputError(f"Can't use the model {path}: {cause}. Make one with `afwatch train`.")


def model_to_json(model: RiskModel) -> str:
    document = {
        "format_version": FORMAT_VERSION,
        "name": model.name,
        "description": model.description,
        "intercept": model.intercept,
        "terms": [_term_to_json(term) for term in model.terms],
        "smoothing": model.smoothing,
        "threshold": model.threshold,
        "training": model.training,
    }
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def _term_to_json(term: Term) -> dict[str, Any]:
    entry: dict[str, Any] = {"feature": term.feature, "coefficient": term.coefficient}
    if term.transform is not Transform.NONE:
        entry |= {"transform": term.transform, "offset": term.offset}
    rest = {"centre": term.centre, "limits": term.limits, "optional": term.optional}
    return entry | {key: value for key, value in rest.items() if value}


def _read(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise InputError(
                f"There is no model file {path}. "
                f"Name a file from `afwatch train`, or one of: {', '.join(SHIPPED_MODELS)}."
            )
        if path.stat().st_size > _LARGEST_FILE_BYTES:
            raise InputError(f"{path} is too large to be a model. Make one with `afwatch train`.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Can't read the model {path}: {error.strerror}.") from error


def _parse_model(document: Any) -> RiskModel:
    if not isinstance(document, dict) or "format_version" not in document:
        raise InputError("it has no format_version, so it is no afwatch model")
    version = document["format_version"]
    if type(version) is not int or version != FORMAT_VERSION:
        raise InputError(
            f"its format version is {version!r:.40}, and this afwatch reads {FORMAT_VERSION}"
        )
    _refuse_unknown_keys(document, _MODEL_KEYS)
    _refuse_non_finite(document.get("training"))
    name = _typed(document, "name", str)
    if not (0 < len(name) <= _LONGEST_NAME and name.isprintable()):
        raise InputError(f"its name must be 1 to {_LONGEST_NAME} printable characters")
    terms = tuple(_parse_term(entry) for entry in _typed(document, "terms", list))
    if not terms or len({term.feature for term in terms}) < len(terms):
        raise InputError("its terms must name one feature or more, each once")
    threshold = _number(document.get("threshold"), "threshold")
    if not 0 < threshold < 1:
        raise InputError("its threshold must lie between 0 and 1")
    return RiskModel(
        name=name,
        intercept=_number(document.get("intercept"), "intercept"),
        terms=terms,
        threshold=threshold,
        smoothing=_parse_smoothing(_typed(document, "smoothing", list, [1])),
        description=_typed(document, "description", str, ""),
        training=_typed(document, "training", dict, {}),
    )


def _parse_smoothing(entries: list[Any]) -> tuple[float, ...]:
    weights = tuple(_number(entry, "each smoothing weight") for entry in entries)
    if not 0 < len(weights) <= _MOST_SMOOTHING_WEIGHTS or weights[0] <= 0 or min(weights) < 0:
        raise InputError(
            f"smoothing must be 1 to {_MOST_SMOOTHING_WEIGHTS} weights, "
            "the first above 0 and none below"
        )
    return weights


def _parse_term(entry: Any) -> Term:
    if not isinstance(entry, dict):
        raise InputError("each term must be an object with a feature and a coefficient")
    _refuse_unknown_keys(entry, _TERM_KEYS)
    feature = _typed(entry, "feature", str)
    if feature not in PREDICTORS:
        raise InputError(f"it uses the unknown feature {feature!r:.60}")
    transform = _typed(entry, "transform", str, Transform.NONE)
    if transform not in tuple(Transform):
        raise InputError(f"the transform of {feature} must be one of: {', '.join(Transform)}")
    offset = _number(entry.get("offset", 0), f"the offset of {feature}")
    if transform == Transform.LOG and offset <= 0:
        raise InputError(f"the offset of {feature} must be above 0, to take a logarithm")
    limits = [_number(n, f"each limit of {feature}") for n in _typed(entry, "limits", list, [])]
    if limits and (len(limits) != 2 or limits[0] > limits[1]):
        raise InputError(f"the limits of {feature} must be a low and a high value")
    return Term(
        feature=feature,
        coefficient=_number(entry.get("coefficient"), f"the coefficient of {feature}"),
        transform=Transform(transform),
        offset=offset,
        centre=_number(entry.get("centre", 0), f"the centre of {feature}"),
        limits=(limits[0], limits[1]) if limits else None,
        optional=_typed(entry, "optional", bool, False),
    )


def _typed(entry: dict[str, Any], key: str, kind: type, default: Any = None) -> Any:
    value = entry.get(key, default)
    if not isinstance(value, kind):
        expected = {str: "text", list: "a list", dict: "an object", bool: "true or false"}[kind]
        raise InputError(f"{key} must be {expected}")
    return value


def _number(value: Any, what: str) -> float:
    if type(value) not in (int, float) or not abs(value) < _LARGEST_NUMBER:
        raise InputError(f"{what} must be a finite number, not {value!r:.40}")
    return float(value)


def _refuse_unknown_keys(entry: dict[str, Any], known: set[str]) -> None:
    if unknown := sorted(entry.keys() - known):
        raise InputError(f"it has the unknown key {unknown[0]!r:.60}")


def _refuse_non_finite(value: Any) -> None:
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"its training notes hold {value}, which is not a finite number")
    if isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            _refuse_non_finite(inner)
