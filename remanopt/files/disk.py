"""Files are read with their failures explained, and written whole or not at all."""

import os
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import TypeAlias

from optmodels.errors import InputError

FilePath: TypeAlias = str | os.PathLike[str]

PICTURES = (".png", ".svg", ".pdf")


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Start any complaint about input with the name of the file that it came from, if any."""
    try:
        yield
    except InputError as error:
        if isinstance(source, str | os.PathLike):
            error.args = (f"{source}: {error}",)
        raise


def read_bytes(path: FilePath, limit: int) -> bytes:
    """A file's content, which may be at most `limit` bytes."""
    try:
        with Path(path).open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > limit
            content = b"" if too_large else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read it ({error.strerror}); check the path") from None
    if too_large or len(content) > limit:
        raise InputError(f"it is over the limit of {limit / 1e6:,.0f} MB; give a smaller file")
    return content


def check_output(path: FilePath, *inputs: object, suffixes: Collection[str] = ()) -> None:
    """Refuse, before any long work, an output that has no folder or would replace an input."""
    output = Path(path)
    if output.is_dir() or not output.absolute().parent.is_dir():
        raise InputError(f"{path}: cannot write there; give a file in a folder that exists")
    if suffixes and output.suffix.lower() not in suffixes:
        raise InputError(f"{path}: give a file name that ends in {' or '.join(suffixes)}")
    for source in inputs:
        is_file = isinstance(source, str | os.PathLike) and Path(source).exists()
        if is_file and output.exists() and output.samefile(str(source)):
            raise InputError(f"{path}: this is also an input; give another name for the output")


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """Give a draft to write, which takes the file's place only once it is complete."""
    final = Path(path)
    try:
        if final.exists() and not final.is_file():  # a pipe or a device can't be replaced
            yield final
            return
        final = final.resolve()
        draft = final.with_name(f".{os.getpid()}.{final.name}")
        try:
            yield draft
            if final.exists():
                shutil.copymode(final, draft)
            draft.replace(final)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write it ({error.strerror}); choose another") from None


def write_text(path: FilePath, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, "utf-8", errors="replace", newline="")


def keep_copy(path: FilePath) -> Path | None:
    """Copy a file that is about to be replaced to NAME.bak, or the first free NAME.2.bak, ..."""
    original = Path(path)
    if not original.is_file():
        return None
    names = (f"{original.name}.{n}.bak" if n > 1 else f"{original.name}.bak" for n in count(1))
    copy = next(free for name in names if not os.path.lexists(free := original.with_name(name)))
    with replacing(copy) as draft:
        shutil.copy2(original, draft)
    return copy
