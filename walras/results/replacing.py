"""Puts files into a folder without moving the folder, or anything else in it."""

import shutil
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_STAGE = ".walras-saving-"


def stages(folder: Path) -> list[Path]:
    """What saves have left behind that were killed halfway. Each holds the folders `new` and `old`."""
    return [path for path in folder.glob(f"{_STAGE}*") if path.is_dir() and not path.is_symlink()]


@contextmanager
def replacing(folder: Path, last: str, stale: Collection[str] = ()) -> Iterator[Path]:
    """Gives an empty folder to write in. Its files then all go into `folder`, and the `stale` ones go out, or none do.

    The file `last` is missing meanwhile, so that a reader never sees half of each set.
    """
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    stage = folder / f"{_STAGE}{uuid.uuid4().hex[:8]}"
    new = stage / "new"
    old = stage / "old"
    begun: list[tuple[Path, Path]] = []
    try:
        new.mkdir(parents=True)
        old.mkdir()
        yield new
        arriving = sorted((path.name for path in new.iterdir()), key=lambda name: name == last)
        leaving = [name for name in (*reversed(arriving), *stale) if (folder / name).exists()]
        for name in set(leaving).intersection(arriving):
            _keep_mode(folder / name, new / name)
        moves = [(folder / name, old / name) for name in leaving]
        moves += [(new / name, folder / name) for name in arriving]
        for source, target in moves:
            begun.append((source, target))
            source.rename(target)
    except BaseException:
        for source, target in reversed(begun):
            if not source.exists():
                target.rename(source)
        shutil.rmtree(stage, ignore_errors=True)
        with suppress(OSError):
            for path in made:
                path.rmdir()
        raise
    for each in stages(folder):
        shutil.rmtree(each, ignore_errors=True)


def replace_text(path: Path, text: str) -> None:
    """The file is whole at any time: either the old one or the new."""
    fresh = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.new")
    try:
        fresh.write_text(text, encoding="utf-8", newline="\n")
        if path.exists():
            _keep_mode(path, fresh)
        fresh.replace(path)
    finally:
        fresh.unlink(missing_ok=True)


def _keep_mode(old: Path, new: Path) -> None:
    with suppress(OSError):  # Some drives have no modes.
        shutil.copymode(old, new)
