"""The contract that every model keeps, for the tests of your own."""

import tempfile
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from codend._arguments import flag, is_list, one_of
from codend._errors import CodendWarning, InputError
from codend.inference.loading import load
from codend.inference.model import Model
from codend.inference.settings import BACKENDS, Settings

__all__ = ["check_model"]

_SETTINGS = Settings(draws=10, tune=40, chains=2, seed=1)
Result = tuple[str, Any]


def check_model(
    model: Model[Any], *, backends: str | Sequence[str] = BACKENDS, report: bool = True
) -> pd.DataFrame:
    """Check that a model can be sampled, and that all that follows from a fit follows its graph.

    It draws too little to show that the model converges or suits its data. `Fit.check` does that.

    Parameters
    ----------
    model : Model
        With small data, for speed.
    backends : list of {"native", "portable"}
    report : bool
        Whether to write its report in both languages.

    Returns
    -------
    pandas.DataFrame
        Each `requirement`, and that it `holds`.

    Raises
    ------
    AssertionError
        Naming each requirement that does not hold.
    """
    if not isinstance(model, Model):
        raise InputError(f"check_model takes a model made with its data, not {model!r}.")
    names = [
        one_of("backend", x, BACKENDS) for x in (backends if is_list(backends) else [backends])
    ]
    if not names:
        raise InputError("backends is empty. Name at least one, or leave it out.")
    with warnings.catch_warnings(), tempfile.TemporaryDirectory() as folder:
        warnings.filterwarnings("ignore", ".*fail(ed|s) its check", CodendWarning)
        results = dict(_of_graph(model))
        for name in names:
            fit = model._run(settings := replace(_SETTINGS, backend=name), False)
            results |= {f"{text} ({name})": x for text, x in _of_backend(fit, settings)}
        results |= dict(_of_fit(fit, Path(folder), flag("report", report)))
    if failed := [text for text, holds in results.items() if not holds]:
        raise AssertionError(
            "\n- ".join([f"For {type(model).__name__}, it is not so that:", *failed])
        )
    return pd.Series(results, name="holds").rename_axis("requirement").to_frame()


def _of_graph(model: Model[Any]) -> Iterator[Result]:
    from codend.inference.fingerprint import Fingerprint

    first, second = (Fingerprint(x._graph(), values=True).whole() for x in (model, model.replace()))
    yield "build() gives one graph, also after replace()", first == second


def _of_backend(fit: Any, settings: Settings) -> Iterator[Result]:
    from codend.inference.compiler import FlatGraph
    from codend.inference.graph import evaluate
    from codend.inference.sampler import backend_for

    flat = FlatGraph(fit.model._graph())
    backend, graph = backend_for(flat, settings), flat.graph.model
    positions = fit._groups["tuning"]["start"].to_numpy()[[0, 5, -1]]
    values, gradients = zip(*map(backend.density, positions), strict=True)
    direction = np.random.default_rng(0).normal(0, 1e-6, flat.size)
    ahead, behind = (backend.density(positions[0] + x)[0] for x in (direction, -direction))
    error = abs((ahead - behind) / 2 - gradients[0] @ direction)
    yield (
        "the gradient is that of the log density",
        error <= 1e-4 * np.linalg.norm(gradients[0] * direction) + 1e-14 * abs(ahead),
    )
    free = {graph.rvs_to_values[graph[name]]: flat.free(positions, name) for name in flat.shapes}
    density = graph.logp()
    with np.errstate(all="ignore"):
        plain = [evaluate(density, {x: draws[at] for x, draws in free.items()}) for at in range(3)]
    yield "the sampled density is that of build()", np.ptp(np.subtract(values, plain)) < 1e-5
    again = fit.model._run(settings, False)
    yield "one seed gives one result", again._posterior.equals(fit._posterior)


def _of_fit(fit: Any, folder: Path, report: bool) -> Iterator[Result]:
    from codend.inference.forward import Forward

    graph, draws = fit.model._graph(), fit._posterior.isel(draw=[0, -1])
    yield (
        "the posterior has the names of build()",
        set(draws) == {graph.aliases.get(x, x) for x in graph.posterior_names},
    )
    ours, theirs = (
        np.concatenate([x.to_numpy().reshape(2, 2, -1) for x in found.values()] or [[[[]]]], -1)
        for found in (
            fit._log_likelihood(draws),
            Forward(graph).log_likelihood(fit._with_coordinates(draws)),
        )
    )
    # Correlated errors, the parts of a hurdle and its windows are not laid out alike.
    if ours.shape == theirs.shape:
        yield "the log likelihood is that of build()", np.allclose(ours, theirs, 1e-4, 1e-4)
    predicted = fit._predict(draws, np.random.default_rng(0))
    shapes = {name: item.shape for name, item in fit._groups["observed_data"].items()}
    yield (
        "predictions have the shape of the data",
        shapes == {n: x.shape[2:] for n, x in predicted.items()},
    )
    fit.save(folder / "fit.nc")
    loaded = load(folder / "fit.nc")
    is_whole = type(loaded) is type(fit) and type(loaded.model) is type(fit.model)
    yield "a saved fit opens as a fit of the same class", is_whole
    if is_whole:
        tables, again = fit.tables(), loaded.tables()
        yield (
            "a saved fit gives the same tables",
            all(x.equals(again[n]) for n, x in tables.items()),
        )
    if report:
        fit.report(folder / "report", "en,fr")
        yield "it has a report in both languages", len(list(folder.glob("report/*.docx"))) == 2
