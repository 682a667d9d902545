"""Writing JSON, and replacing a file in one step."""

import errno
import json
import math
import os
import re
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from epifit.base.errors import EpifitError, InputError

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft beside `path` that takes its place only once it is whole."""
    try:
        if path.exists() and not path.is_file():  # a pipe or a device is written to, never replaced
            yield path
            return
        target = path.resolve()
        draft = target.with_name(f".{uuid.uuid4().hex[:12]}-{target.name}")
        try:
            draft.touch()
            yield draft
            flush_to_disk(draft)
            draft.replace(target)
        finally:
            with suppress(OSError):
                draft.unlink()
    except OSError as error:
        raise write_failure(path, error) from error


def write_failure(path: Path, error: OSError) -> EpifitError:
    """The error for a path that cannot be written: bad input, unless the disk is at fault."""
    problem = f"{path} cannot be written: {error.strerror or error}."
    if error.errno in (*NO_ROOM, errno.EIO):
        return EpifitError(f"{problem} Earlier results are untouched; free some space or use another disk.")
    if isinstance(error, FileExistsError):
        return InputError(f"{path} is a file, not a folder. Choose another name.")
    return InputError(f"{problem} Check the path and its permissions.")


def flush_to_disk(path: Path) -> None:
    """Make a full disk show itself before the file replaces anything."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def json_text(content: Any) -> str:
    """Strict JSON with each list of numbers on one line. A number that is not finite becomes null."""
    text = json.dumps(_plain(content), indent=2, ensure_ascii=False, allow_nan=False)
    numbers_on_many_lines = r"\[\n[-+\d.e,\s]+\]"
    return re.sub(numbers_on_many_lines, lambda match: f"[{' '.join(match[0][1:-1].split())}]", text) + "\n"


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)
