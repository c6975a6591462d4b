"""Seeds, and the digests that name streams of random numbers and kept results."""

import hashlib
import secrets
from functools import cache
from pathlib import Path

import numpy as np

from codend._arguments import whole_number

_LARGEST_SEED = 2**63 - 1


def checked_seed(seed: object) -> int:
    """Return `seed`, or a new one if it is None, so that every result can be repeated."""
    if seed is None:
        return secrets.randbelow(10**9)
    return whole_number("seed", seed, maximum=_LARGEST_SEED)


def random_stream(seed: int, purpose: str) -> np.random.Generator:
    """Give random numbers that are independent of those drawn for any other purpose."""
    return np.random.default_rng([seed, *purpose.encode()])


def digest(label: object, *arrays: np.ndarray) -> str:
    """Name some numbers by their content, to seed draws that no other result shares."""
    return hashlib.sha256(
        b"".join([repr(label).encode(), *map(np.ndarray.tobytes, arrays)])
    ).hexdigest()


@cache
def source_digest(*folders: str) -> str:
    """Digest our own source in some folders of the package, or in all."""
    package = Path(__file__).parents[1]
    files = sorted(file for name in folders or [""] for file in (package / name).rglob("*.py"))
    return digest("source", *(np.fromfile(file, np.uint8) for file in files))
