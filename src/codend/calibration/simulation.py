"""Simulating a comparative fishing experiment."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from codend._arguments import checked_call, is_list, number, positive, whole_number
from codend._errors import InputError
from codend.inference.seeds import checked_seed, random_stream

_SD_OF_LOG_DENSITY = 1.0
_SD_OF_LOG_EFFORT = 0.05


@checked_call
def simulate_paired_tows(
    rho: float | Callable[[float], float] = 1.0,
    *,
    stations: int = 60,
    lengths: Sequence[float] | None = range(10, 51),
    fish: float = 50,
    sigma_station: float = 0.4,
    sigma_station_slope: float = 0.0,
    phi: float | None = None,
    effort_ratio: float = 1.0,
    most_measured: float = 200,
    seed: int | None = None,
) -> pd.DataFrame:
    """Simulate paired tows with a known ρ, to plan an experiment or to test a model.

    Stations differ in the density and the sizes of their fish, and tows a little in effort.

    Parameters
    ----------
    rho : float or function of length
        The catchability of gear A over that of gear B.
    stations : int
    lengths : list of float or None
        The length classes. None gives one row for each station.
    fish : float
        The catch of one tow at the median station, between the two gears' catchabilities.
    sigma_station, sigma_station_slope : float
        The SD of the stations' log ρ, and of its slope per SD of `lengths`.
    phi : float, optional
        The beta-binomial's precision. By default the counts are binomial.
    effort_ratio : float
        The usual effort of A over that of B.
    most_measured : float
        A tow expected to catch more is subsampled to about this number.
    seed : int, optional

    Returns
    -------
    pandas.DataFrame
        The wide layout of `Calibration`, with a row for each station and length that has fish.
    """
    shape = (whole_number("stations", stations, minimum=1), 1)
    classes = _length_classes(lengths, callable(rho))
    log_rho = np.log([positive("rho", rho(at) if callable(rho) else rho) for at in classes])
    sd_level = _sd("sigma_station", sigma_station)
    sd_slope = _sd("sigma_station_slope", sigma_station_slope)
    random = random_stream(checked_seed(seed), "paired tows")

    size = (classes - classes.mean()) / (classes.std() or 1)
    composition = np.exp(-0.5 * ((size - random.normal(0, 0.7, shape)) / 0.6) ** 2)
    density = positive("fish", fish) * random.lognormal(0, _SD_OF_LOG_DENSITY, shape)
    available = density * composition / composition.sum(axis=1, keepdims=True)
    log_ratio = (
        log_rho + random.normal(0, sd_level, shape) + random.normal(0, sd_slope, shape) * size
    )

    # The first axis is the gear.
    usual = np.array([positive("effort_ratio", effort_ratio), 1])[:, None, None]
    effort = _rounded(usual * random.lognormal(0, _SD_OF_LOG_EFFORT, (2, *shape)))
    caught = effort * available * np.exp([log_ratio / 2, -log_ratio / 2])
    most = positive("most_measured", most_measured)
    fraction = _rounded(np.minimum(most / caught.sum(axis=2, keepdims=True), 1))
    measured = caught * fraction
    if phi is not None:
        # Gammas with a common scale make A's share a beta, and so its count a beta-binomial.
        precision, total = positive("phi", phi), measured.sum(axis=0)
        measured = total * random.gamma(precision * measured / total) / precision
    counts = random.poisson(measured)

    columns = {"station": np.arange(1, shape[0] + 1)[:, None]}
    if lengths is not None:
        columns["length"] = classes
    for name, values in (("count", counts), ("effort", effort), ("fraction", fraction)):
        columns |= {f"{name}_a": values[0], f"{name}_b": values[1]}
    has_fish = counts.any(axis=0)
    return pd.DataFrame(
        {name: np.broadcast_to(item, has_fish.shape)[has_fish] for name, item in columns.items()}
    )


def _length_classes(lengths: Sequence[float] | None, is_needed: bool) -> np.ndarray:
    if lengths is None and not is_needed:
        return np.zeros(1)
    given = list(lengths) if lengths is not None and is_list(lengths) else []
    values = [number("Each length", length) for length in given]
    if not values or min(values) < 0 or len(set(values)) < len(values):
        raise InputError(
            "lengths must list different lengths, none below zero, as in range(10, 51). It may be "
            "None only if rho is a number."
        )
    return np.array(given)


def _sd(name: str, value: object) -> float:
    return 0.0 if number(name, value) == 0 else positive(name, value)


def _rounded(values: np.ndarray) -> np.ndarray:
    """Keep three significant digits, as a logbook would."""
    return np.vectorize(lambda value: float(f"{value:.3g}"))(values)
