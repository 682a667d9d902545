"""The example studies that ship with the package."""

import re
import shutil
from contextlib import suppress
from pathlib import Path

from epifit.base.errors import InputError, check_choice

_FOLDER = Path(__file__).with_name("examples")
_BORROWED = re.compile(r'"(\.\./[\w-]+/([\w.-]+))"')


def examples() -> dict[str, str]:
    """Each bundled study's name and one-line description."""
    return {
        path.parent.name: path.read_text(encoding="utf-8").splitlines()[0].lstrip("# ")
        for path in sorted(_FOLDER.glob("*/study.toml"))
    }


def example_path(name: str) -> Path:
    """The folder of a bundled study, which holds its study.toml and its data.

    The folder is part of the installed package, so only read from it. ``epifit example NAME`` makes a copy to edit.

    Parameters
    ----------
    name : str
        The study, such as "chicago". ``epifit example`` lists them all, and says which have simulated data.

    Returns
    -------
    pathlib.Path
        The folder.

    Raises
    ------
    InputError
        If there is no study of that name.

    Examples
    --------
    >>> import pandas as pd
    >>> import studies
    >>> days = pd.read_csv(studies.example_path("chicago") / "chicago.csv")
    >>> days[["date", "death"]].head(2)
             date  death
    0  1987-01-01    130
    1  1987-01-02    150
    """
    check_choice("The example", name, examples())
    return _FOLDER / name


def copy_example(name: str, folder: Path) -> Path:
    """Copy a bundled study out to be edited, replacing nothing, and return its study file."""
    source = example_path(name)
    files = {
        path.relative_to(source): path
        for path in source.rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    # An example may borrow another's data, which its copy needs beside it.
    study = (source / "study.toml").read_text(encoding="utf-8")
    files |= {Path(match[2]): source / match[1] for match in _BORROWED.finditer(study)}
    for file in files:
        if (folder / file).exists():
            raise InputError(f"{folder / file} exists already. Choose another folder.")
    try:
        for file, original in files.items():
            (folder / file).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(original, folder / file)  # not its mode: the install may be read-only
        (folder / "study.toml").write_text(_BORROWED.sub(r'"\2"', study), encoding="utf-8")
    except OSError as error:
        from epifit.data.saving import write_failure  # which loads NumPy

        for file in files:  # half a copy would block the next try
            with suppress(OSError):
                (folder / file).unlink()
        raise write_failure(folder, error) from None
    return folder / "study.toml"
