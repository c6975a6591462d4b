"""Stocks at age, simulated with loops that share no code with the model.

`python -m tests.catch_at_age.support` writes the example.
"""

import numpy as np
import pandas as pd

import codend as cd
from tests.support import ROOT, fit_of_prior

TRUTH = {"recruitment": 0.35, "survival": 0.12, "F": 0.15, "rho": 0.8, "catch": 0.2, "index": 0.25}


def simulated(seed, years=35, ages=7, surveys=2, M_factor=1.0, curve=False, first_age=1, rise=None):
    """Give the model's tables and the truth. M changes over `rise`, or the middle third."""
    random, age = np.random.default_rng(seed), np.arange(first_age, first_age + ages)
    year, rank = np.arange(2021 - years, 2021), np.arange(1, ages + 1)
    weight = np.round(6 * (1 - np.exp(-0.25 * rank)) ** 3, 3)
    mature = np.round(1 / (1 + np.exp(1.5 * (3.5 - rank))), 2) * (rank > 1)
    given = np.round(0.2 + 0.3 * np.exp(1 - rank), 2)
    M = (
        given
        * np.interp(np.arange(years), rise or [years / 3, 2 * years / 3], [1, M_factor])[:, None]
    )
    steps = TRUTH["F"] ** 2 * TRUTH["rho"] ** abs(rank[:-1, None] - rank[:-1])
    log_F = np.log(0.3 / (1 + np.exp(1.5 * (2.5 - rank[:-1]))))
    N, F, ssb = np.zeros((years, ages)), np.zeros((years, ages)), np.zeros(years)
    for t in range(years):
        log_F = log_F + random.multivariate_normal(np.zeros(ages - 1), steps)
        F[t] = np.exp(np.r_[log_F, log_F[-1]])
        if t == 0:
            N[0] = 20_000 * np.exp(-np.r_[0, (F[0] + M[0])[:-1]].cumsum())
            N[0] *= random.lognormal(0, 0.3, ages)
        else:
            alive = N[t - 1] * np.exp(-F[t - 1] - M[t - 1])
            N[t, 1:] = alive[:-1]
            N[t, -1] += alive[-1]
            N[t, 1:] *= random.lognormal(0, TRUTH["survival"], ages - 1)
            ssb[t] = N[t] * np.exp(-0.1 * F[t] - 0.2 * M[t]) @ (mature * weight)
            parents = ssb[max(t - first_age, 0)]
            median = 2.5 * parents / (1 + parents / 10_000) if curve else N[t - 1, 0]
            N[t, 0] = median * random.lognormal(0, TRUTH["recruitment"])
        ssb[t] = N[t] * np.exp(-0.1 * F[t] - 0.2 * M[t]) @ (mature * weight)
    Z = F + M

    def table(**columns):
        cells = pd.MultiIndex.from_product([year, age], names=["year", "age"])
        flat = {name: np.broadcast_to(x, N.shape).ravel() for name, x in columns.items()}
        return pd.DataFrame(flat, cells).reset_index()

    def seen(medians, sd):
        return np.vectorize(lambda x: float(f"{x:.5g}"))(medians * random.lognormal(0, sd, N.shape))

    catch = seen(F / Z * (1 - np.exp(-Z)) * N, TRUTH["catch"])
    indices = []
    for at, name in enumerate(["summer", "spring", "autumn", "winter"][:surveys]):
        timing, oldest = (0.6, 0.3, 0.8, 0.1)[at], ages - at % 2 * 2
        q = 0.05 * (1 + at) / (1 + np.exp(2 - rank.clip(max=oldest - 1)))
        values = seen(q * N * np.exp(-timing * Z), TRUTH["index"])
        own = table(series=name, value=values, timing=timing)
        indices.append(
            own[(own["age"] <= age[oldest - 1]) & (own["year"] >= year[at * years // 6])]
        )
    biology = {"age": age, "stock_weight": weight, "maturity": mature, "M": given}
    tables = {
        "data": table(catch=catch, catch_weight=np.round(1.1 * weight, 3)),
        "biology": pd.DataFrame(biology).assign(F_before_spawning=0.1, M_before_spawning=0.2),
        "index_data": pd.concat(indices, ignore_index=True),
    }
    truth = {"ssb": ssb, "fbar": F[:, 2:5].mean(axis=1), "recruits": N[:, 0], "M": M[:, -1]}
    truth |= {f"summer {x}": (N * np.exp(-0.6 * Z))[:, at] for at, x in enumerate(age)}
    return tables | {"fbar": (age[2], age[2:5][-1])}, pd.DataFrame(truth, year)


def small_tables(**changes):
    return simulated(1, **{"years": 14, "ages": 5} | changes)[0]


def small_model(kind=cd.CatchAtAge, **changes):
    return kind(**small_tables() | changes)


def plausible_fit(model, draws=100):
    """A fit of invented draws, around the rough stock that the catches imply."""
    prior = fit_of_prior(model, draws)
    own, random = model._observations, np.random.default_rng(1)
    found = prior._posterior.copy()
    for name in ("q", "M_multiplier", "catch_multiplier", "alpha", "beta"):
        if name in found:
            keys = [key for key in model.priors if key.partition("[")[0] == name]
            medians = np.squeeze([model.priors[key].quantile(0.5) for key in keys])
            found[name] = found[name].copy(
                data=medians * random.lognormal(0, 0.1, found[name].shape)
            )
    rough = own.structure.rough_states
    states = rough + random.normal(0, 0.15, (2, draws, *rough.shape))
    statistics, settings = prior._groups["sample_stats"], prior._provenance.settings
    return model._fit_from(own.with_states(found, states), statistics, settings)


def write_lowestoft(folder, tables, newline="\n"):
    """Write the files as ICES lays them out, with each layout among them."""
    catches, biology = tables["data"], tables["biology"].set_index("age")
    years, ages = (f"{catches[x].min()} {catches[x].max()}" for x in ("year", "age"))

    def rows(values):
        return [" ".join(map(repr, row)) for row in np.asarray(values, float).tolist()]

    def wide(table, column):
        return table.pivot(index="year", columns="age", values=column)

    bodies = {
        "cn": ["1", *rows(wide(catches, "catch"))],
        "cw": ["1", *rows(wide(catches, "catch_weight"))],
        "sw": ["2", *rows([biology["stock_weight"]])],
        "mo": ["2", *rows([biology["maturity"]])],
        "nm": ["2", *rows([biology["M"]])],
        "pf": ["3", "0.1"],
        "pm": ["5", *["0.2"] * catches["year"].nunique()],
    }
    files = {name: ["Simulated", "1 2", years, ages, *body] for name, body in bodies.items()}
    files["survey"] = ["Simulated", str(100 + tables["index_data"]["series"].nunique())]
    for name, own in tables["index_data"].groupby("series", sort=False):
        values, timing = wide(own, "value"), own["timing"].iloc[0]
        files["survey"] += [
            name,
            f"{values.index[0]} {values.index[-1]}",
            f"1 1 {timing - 0.05:.2f} {timing + 0.05:.2f}",
            f"{values.columns[0]} {values.columns[-1]}",
            *rows(np.insert(2 * values.to_numpy(), 0, 2, axis=1)),
        ]
    for name, lines in files.items():
        (folder / f"{name}.dat").write_bytes(newline.join([*lines, ""]).encode())
    return folder


def example():
    return simulated(2, years=40, M_factor=2, curve=True)


if __name__ == "__main__":
    names = {"data": "catches", "biology": "biology", "index_data": "surveys"}
    for key, name in names.items():
        path = ROOT / "models" / "catch_at_age" / f"simulated_{name}.csv"
        example()[0][key].to_csv(path, index=False)
