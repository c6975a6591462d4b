"""Stocks at age, simulated with loops that share no code with the model."""

import numpy as np
import pandas as pd

import codend as cd

TRUTH = {"recruitment": 0.35, "survival": 0.12, "F": 0.15, "rho": 0.8, "catch": 0.2, "index": 0.25}


def simulated(seed, years=35, ages=7, surveys=2, M_factor=1.0, curve=False, first_age=1):
    """Give the model's tables and the truth. M goes to its factor through the middle third."""
    random, age = np.random.default_rng(seed), np.arange(first_age, first_age + ages)
    year, rank = np.arange(2021 - years, 2021), np.arange(1, ages + 1)
    weight = np.round(6 * (1 - np.exp(-0.25 * rank)) ** 3, 3)
    mature = np.round(1 / (1 + np.exp(1.5 * (3.5 - rank))), 2) * (rank > 1)
    given = np.round(0.2 + 0.3 * np.exp(1 - rank), 2)
    M = given * np.interp(np.arange(years), [years / 3, 2 * years / 3], [1, M_factor])[:, None]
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
    return tables | {"fbar": (age[2], age[2:5][-1])}, pd.DataFrame(truth, year)


def small_tables(**changes):
    return simulated(1, **{"years": 14, "ages": 5} | changes)[0]


def small_model(kind=cd.CatchAtAge, **changes):
    return kind(**small_tables() | changes)
