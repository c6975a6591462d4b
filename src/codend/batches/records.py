"""What a batch keeps of each result, in plain values, so that a rerun need not open the fits."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from codend._files import written_whole
from codend.inference.comparison import Comparison
from codend.inference.fit import Calls, Fit
from codend.inference.report.chapter import prior_words
from codend.inference.seeds import digest
from codend.priors.parameters import by_key
from codend.report.language import LOCALES, Language
from codend.report.phrases import Joined, Message, Phrase
from codend.report.reportable import Reportable

Record = dict[str, Any]
FIT_FILE, RECORD_FILE = "fit.nc", "record.json"
ESTIMATE = ["median", "lower", "upper"]
# These have a row for each observation or cell, and would outweigh the rest.
_BULKY = ("residuals", "density", "pointwise")


def plain(table: pd.DataFrame) -> dict[str, Any]:
    """Give a table in values that JSON holds, with every number exact."""
    flat = table.reset_index()
    values = json.dumps({str(name): flat[name].tolist() for name in flat}, default=str)
    return {"keys": table.index.nlevels, "columns": json.loads(values)}


def frame(table: Mapping[str, Any]) -> pd.DataFrame:
    """Undo `plain`."""
    return pd.DataFrame(table["columns"]).set_index(list(table["columns"])[: table["keys"]])


def in_each_language(phrase: str, labels: Mapping[str, str]) -> dict[str, str]:
    """Write a phrase out for any report to come."""
    return {code: Language(code).knowing(labels=labels).text(phrase) for code in LOCALES}


def described(result: Any, calls: Calls) -> Record:
    """Give a result's tables, its main quantity, and why not to trust it."""
    tables = result.tables(**calls)
    main = result._headline(tables) if isinstance(result, Reportable) else None
    cautioned = result._cautioned_with(tables) if isinstance(result, Reportable) else []
    labels = result._labels if isinstance(result, Fit) else {}
    return {
        "tables": {name: plain(x) for name, x in tables.items() if not name.endswith(_BULKY)},
        "main": main and vars(main) | {"table": plain(main.table[ESTIMATE])},
        "summary_interval": calls.get("summary", {}).get("interval", 0.95),
        "labels": {name: in_each_language(label, {}) for name, label in labels.items()},
        "problem": (problem := _problem(result)) and in_each_language(problem, labels),
        "cautions": [in_each_language(name, labels) for name in cautioned],
    }


def of_fit(fit: Fit) -> Record:
    """Give how a fit was made and how well it converged, even as one of a comparison."""
    summary, priors = fit.summary(), by_key(fit._priors)
    return {
        "ok": fit.check().ok,
        "settings": asdict(fit._provenance.settings),
        "versions": dict(fit._provenance.versions),
        "labels": {name: in_each_language(label, {}) for name, label in fit._labels.items()},
        "priors": {key: in_each_language(prior_words(x), {}) for key, x in priors.items()},
        "worst": {"ess": float(summary["ess"].min()), "r_hat": float(summary["r_hat"].max())},
    }


def _problem(result: Any) -> Phrase | None:
    if isinstance(result, Comparison) and (names := result._unreliable()):
        return Message("The results for {names} are unreliable.", names=", ".join(names))
    if isinstance(result, Fit) and not result.check().ok:
        failed = [item for item in result.check()._findings if item.result == "fail"]
        return Joined(
            "; ", [Message("{name}: {text}", name=x.check, text=x.detail) for x in failed]
        )
    if isinstance(result, Reportable) and result._has_failed:
        return Message("It rests on a fit that failed its check.")
    return None


def checksum(content: bytes) -> str:
    """Digest a file's content."""
    return hashlib.sha256(content).hexdigest()


def holds(folder: Path, record: Record) -> bool:
    """Say whether the fit in a folder is still the one that a record is of."""
    try:
        return checksum((folder / FIT_FILE).read_bytes()) == record.get("file")
    except OSError:
        return False


def read(folder: Path) -> Record:
    """Give the record in a folder, or an empty one if it is missing or has been changed."""
    try:
        saved = json.loads((folder / RECORD_FILE).read_text(encoding="utf-8"))
        return saved["record"] if saved["checksum"] == digest(json.dumps(saved["record"])) else {}
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def write(folder: Path, record: Record, fit: bytes | None = None) -> None:
    """Write a record and any fit, both or neither."""
    text = json.dumps({"checksum": digest(json.dumps(record)), "record": record})
    with written_whole() as stage:
        if fit is not None:
            stage(folder / FIT_FILE).write_bytes(fit)
        stage(folder / RECORD_FILE).write_text(text, encoding="utf-8")
