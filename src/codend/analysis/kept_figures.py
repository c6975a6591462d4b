"""Using again the figures of an earlier run, where nothing that they show has changed."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from codend._files import Stage
from codend.inference.fit import Fit
from codend.inference.hooks import is_ours
from codend.inference.packing import pack
from codend.inference.saving import checksum, model_digest
from codend.inference.seeds import digest, source_digest
from codend.landings.landings import Landings
from codend.report.content import Image
from codend.report.layouts.draft import Source

LIST_FILE = ".figures.json"
Images = dict[str, dict[str, Image]]


def subject(result: Any, calls: Mapping[str, Any], wording: Mapping[str, Any]) -> str | None:
    """Digest all that a result's figures follow from, where that is known."""
    if isinstance(result, Fit) and is_ours(type(result.model)):
        draws = {n: x for n, x in result._groups.items() if n in ("posterior", "sample_stats")}
        content = [checksum(draws), model_digest(result.model), repr(result._provenance.settings)]
    else:
        content = result._drawn_from() if isinstance(result, Landings) else []
    if not content:
        return None
    arrays: dict[str, np.ndarray] = {}
    try:
        text = json.dumps(pack([content, dict(calls), dict(wording)], arrays))
    except TypeError:
        return None
    return digest([text, source_digest(), version("matplotlib")], *arrays.values())


def kept(folder: Path, of: str | None) -> Images:
    """Give each language's figures of that subject, if all its files are as they were written."""
    found: Images = {}
    if of is None:
        return found
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        listed = json.loads((folder / LIST_FILE).read_text(encoding="utf-8"))
        for language, entries in listed["figures"].items() if listed["subject"] == of else ():
            with suppress(OSError):
                place = folder / "figures" / language
                images = {name: _read(place, name, entry) for name, entry in entries.items()}
                if all(_entry(image) == entries[name] for name, image in images.items()):
                    found[language] = images
    return found


def write_list(source: Source, folder: Path, of: str, stage: Stage) -> None:
    """Note what the figures that are being written show."""
    figures = {
        language: {name: _entry(image) for name, image in chapter.images.items()}
        for language, chapter in source.chapters.items()
    }
    text = json.dumps({"subject": of, "figures": figures})
    stage(folder / LIST_FILE).write_text(text, encoding="utf-8")


def _read(place: Path, name: str, entry: list[Any]) -> Image:
    png, svg = ((place / f"{name}.{suffix}").read_bytes() for suffix in ("png", "svg"))
    return Image(png, svg, *entry[1:])


def _entry(image: Image) -> list[Any]:
    content = hashlib.sha256(image.png + image.svg).hexdigest()
    return [content, float(image.width), float(image.height), image.description, list(image.names)]
