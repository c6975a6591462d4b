"""The analyses that ship with the package."""

import shutil
import tomllib
from pathlib import Path

from codend._arguments import one_of
from codend._errors import InputError, listing
from codend._files import read_text, written_whole

_PACKAGE = Path(__file__).resolve().parents[1]


def _home() -> Path:
    # A wheel holds them inside the package; an editable install leaves them in the checkout.
    shipped = _PACKAGE / "models"
    return shipped if shipped.is_dir() else _PACKAGE.parents[1] / "models"


def titles() -> dict[str, str]:
    """Give the title of each example, by name."""
    files = sorted(_home().glob("*/analysis.toml"))
    return {file.parent.name: tomllib.loads(read_text(file))["title"]["en"] for file in files}


def python_files(name: str) -> list[str]:
    """Name the files of any models that an example defines."""
    return sorted(file.name for file in (_home() / name).glob("*.py"))


def copy_example(name: str, folder: Path) -> None:
    """Copy an example's files into `folder`, unless that would replace any."""
    source = _home() / one_of("example", name, titles())
    files = sorted(file for file in source.iterdir() if file.is_file())
    if folder.is_file():
        raise InputError(f"{folder} is a file. Give the name of a new folder.")
    taken = [file.name for file in files if (folder / file.name).exists()]
    if taken:
        raise InputError(f"{folder} already has {listing(taken)}. Give the name of a new folder.")
    with written_whole() as stage:
        for file in files:
            shutil.copyfile(file, stage(folder / file.name))
