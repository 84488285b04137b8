"""Where each file's results go."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from streaming.errors import InputError


def folder_names(stems: Sequence[str]) -> list[str]:
    """The stems, with -2, -3 and so on after one that an earlier file has, in any letter case."""
    stems = [stem if stem.strip(".") else "recording" for stem in stems]
    reserved = {stem.casefold() for stem in stems}
    given: set[str] = set()
    names = []
    for stem in stems:
        name, count = stem, 1
        while name.casefold() in given or (count > 1 and name.casefold() in reserved):
            count += 1
            name = f"{stem}-{count}"
        given.add(name.casefold())
        names.append(name)
    return names


@contextmanager
def replacing(folder: Path, stale: Sequence[str] = ()) -> Iterator[Path]:
    """A place to write, whose files move into `folder` once all are whole.

    A run that fails or is interrupted thus leaves earlier results as they were. The `stale` names
    are removed, so that nothing from an earlier run passes for part of this one.
    """
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder.parent) as partial:
            yield Path(partial)
            folder.mkdir(exist_ok=True)
            for name in stale:
                (folder / name).unlink(missing_ok=True)
            for path in list(Path(partial).iterdir()):
                path.replace(folder / path.name)
    except OSError as error:
        raise InputError(
            f"can't write to {folder} ({error.strerror or error}). "
            "Give --out a folder that you can write to, on a disk with room."
        ) from error
