"""The runs of an ensemble, and their summaries."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from trophic.algebra.system import Flags, Floats
from trophic.analysis import text
from trophic.analysis.census import OF_WEB, Census, compared, grouping
from trophic.analysis.ensemble import statistics
from trophic.analysis.ensemble.replicated import Replicated
from trophic.analysis.longrun.verdicts import REGIMES
from trophic.errors import InputError, unknown

if TYPE_CHECKING:
    import pandas as pd

By = str | Sequence[str] | None
_MEASURES = (*OF_WEB, "survival")
_TAKEN = {*_MEASURES, "replicate", "species", "level", "breadth", "status", "reason", "end_time"}
_TAKEN |= {"regime", "peaks", "period", "lyapunov", "survivors", "start", "final", "cause"}
_TAKEN |= {"measure", "mean", "low", "high", "sd", "n", "stopped", "lost_at"}


class Ensemble(Replicated):
    """Every run of an experiment. `data` has the axes `treatment`, `replicate` and `species`.

    For each species `data` holds `start`, `final`, `biomass` at the requested times, `lost_at`,
    `cause`, and its `level` and diet `breadth` in the intact web. Where a run lacks a species these
    are NaN, and `living` is false. A run that stopped early keeps its row and its `status`.
    """

    _figures: ClassVar = {
        "means": "ensembles:draw_means",
        "survival": "ensembles:draw_survival",
        "outcomes": "ensembles:draw_outcomes",
    }

    def means(
        self, measure: str | Sequence[str] | None = None, *, by: By = None, confidence: float = 0.95
    ) -> pd.DataFrame:
        """The mean of measures over the replicates of each treatment, with its interval.

        The columns are `mean`, the interval's `low` and `high`, `sd`, the number `n` of runs that
        have the measure, and the number that `stopped` early and so have none.

        Args:
            measure: Columns of `trophic.structure`; by default all those at the end.
            by: Groups of species, as for `trophic.structure`.
        """
        import pandas as pd

        confidence, stopped = statistics.checked_confidence(confidence), (~self._ok).sum(axis=1)
        rows: list[list[dict[str, Any]]] = [[] for _ in self.treatments]
        for group, found, has in self._groups(grouping(by)):
            for k in np.flatnonzero(has.any(axis=1)).tolist():
                for name in _chosen(measure, found):
                    values = found[name][k]
                    stats = statistics.mean_interval(values, confidence)
                    if name == "survival":
                        stats |= _within_unit(stats, confidence)
                    labels = self._labels(k, _TAKEN) | group | {"measure": name}
                    rows[k].append(labels | stats | {"stopped": stopped[k]})
        return pd.DataFrame([row for own in rows for row in own])

    def compare(
        self,
        measure: str | Sequence[str] | None = None,
        *,
        against: str | None = None,
        by: By = None,
        confidence: float = 0.95,
    ) -> pd.DataFrame:
        """Each treatment against one of them, replicate by replicate, with a sign test.

        The columns are the mean `difference` with its `low` and `high`; the numbers of pairs in
        which the treatment is `higher`, is `lower`, `ties`, or is `unknown` because a run lacks
        the measure; and the exact two-sided `p`, which is not adjusted for the number of tests.

        Args:
            measure, by: As for `means`.
            against: The treatment to compare with; by default the first.
        """
        import pandas as pd

        confidence, labels = statistics.checked_confidence(confidence), self.treatments
        if len(labels) < 2:
            raise InputError("A comparison needs two treatments or more. Use treatments or vary.")
        if against is not None and against not in labels:
            raise unknown("treatment", against, labels)
        base = 0 if against is None else labels.index(against)
        rows: list[list[dict[str, Any]]] = [[] for _ in labels]
        for group, found, has in self._groups(grouping(by)):
            for k in np.flatnonzero((has & has[base]).any(axis=1)):
                for name in _chosen(measure, found) if k != base else ():
                    differences = found[name][k] - found[name][base]
                    stats = statistics.mean_interval(differences, confidence)
                    rows[k].append(
                        {"treatment": labels[k], "against": labels[base], **group, "measure": name}
                        | {"difference": stats["mean"], "low": stats["low"], "high": stats["high"]}
                        | statistics.sign_test(differences)
                        | {"unknown": len(differences) - stats["n"]}
                    )
        return pd.DataFrame([row for own in rows for row in own])

    def by_species(self) -> pd.DataFrame:
        """A table with a row for each compartment of each run."""
        import pandas as pd

        there = ~np.isnan(self._arrays["start"])
        treatment, replicate, species = np.nonzero(there)
        columns = self._label_columns(treatment, replicate)
        columns["species"] = self._arrays["species"][species]
        columns["status"] = self._arrays["status"][treatment, replicate]
        for name in ("level", "breadth", "start", "final", "lost_at", "cause", "persists"):
            columns |= {name: self._arrays[name][there]} if name in self._arrays else {}
        for k, time in enumerate(self._arrays.get("time", ())):
            columns[f"biomass[{time:.10g}]"] = self._arrays["biomass"][:, :, k][there]
        return pd.DataFrame(columns)

    def __str__(self) -> str:
        count = len(self._arrays["replicate"])
        means = self.means(["richness", "survival", "height"])
        cells = [statistics.with_interval(r.mean, r.low, r.high) for r in means.itertuples()]
        stopped = (~self._ok).sum(axis=1).tolist()
        rows = [[t, *cells[3 * k : 3 * k + 3], stopped[k]] for k, t in enumerate(self.treatments)]
        lines = [
            f"{count:,} replicate{'s' * (count > 1)} to t = {self.settings['until']:g}. "
            "Means at the end, with 95% intervals:",
            text.table(["treatment", "richness", "survival", "height", "stopped early"], rows),
        ]
        for reason, runs in Counter(self._arrays["reason"][~self._ok].tolist()).items():
            lines.append(f"{runs:,} stopped early, and are not in the means: {reason}.")
        if "regime" in self._arrays:
            counts = [Counter(row.tolist()) for row in self._arrays["regime"]]
            seen = [regime for regime in REGIMES if any(c[regime] for c in counts)]
            rows = [
                [t, *(c[r] for r in seen)] for t, c in zip(self.treatments, counts, strict=True)
            ]
            lines += ["Regimes:", text.table(["treatment", *seen], rows)]
        return "\n".join(lines)

    def _summary(self) -> dict[str, Any]:
        means = self.means().set_index(["treatment", "measure"])[["mean", "low", "high", "sd", "n"]]
        treatments = {}
        for k, label in enumerate(self.treatments):
            own: dict[str, Any] = {"status": _counts(self._arrays["status"][k])}
            if "regime" in self._arrays:
                own["regimes"] = dict(Counter(self._arrays["regime"][k].tolist()))
            treatments[label] = own | {"means": means.loc[label].to_dict("index")}
        return {
            **{name: self.settings[name] for name in ("replicates", "seed", "until")},
            "runs": self._ok.size,
            "status": _counts(self._arrays["status"]),
            "treatments": treatments,
        }

    def _row_axes(self) -> tuple[str, ...]:
        return ("treatment", "replicate")

    def _columns(self) -> dict[str, Any]:
        own = self._structure(()).drop(columns=["treatment", "replicate"])
        columns: dict[str, Any] = {name: column.to_numpy() for name, column in own.items()}
        alive = (self._arrays["final"] > 0) & self._arrays["living"] & self._ok[..., None]
        names = [";".join(self._arrays["species"][row]) for row in alive.reshape(len(own), -1)]
        columns["survivors"] = np.array(names, dtype=object)
        return columns | {
            h: source for h, source in super()._columns().items() if source[1] is None
        }

    @property
    def _ok(self) -> Flags:
        return np.asarray(self._arrays["status"] == "ok")

    def _groups(
        self, by: Sequence[str]
    ) -> Iterator[tuple[dict[str, Any], dict[str, Floats], Flags]]:
        """Each group of species, its measures by treatment and replicate, and the runs with it."""
        arrays = self._arrays
        before, after = (
            Census(
                arrays["level"],
                arrays["breadth"],
                np.where(arrays["living"], arrays[name], 0),
                arrays["prey"][:, :, stage],
                arrays["overlap"][:, :, stage],
            )
            for stage, name in enumerate(("start", "final"))
        )
        for group, found in compared(before, after, by):
            has = (found["start_richness"] + found["richness"] > 0) | (not by)
            for name, values in found.items():
                values[~(has & (self._ok | name.startswith("start_")))] = np.nan
            yield group, found, has

    def _structure(self, by: Sequence[str]) -> pd.DataFrame:
        import pandas as pd

        parts = []
        for group, found, has in self._groups(by):
            labels = self._label_columns(*np.nonzero(has)) | {"status": self._arrays["status"][has]}
            measures = {name: values[has] for name, values in found.items()}
            parts.append(pd.DataFrame(labels | group | measures, index=np.flatnonzero(has)))
        table = pd.concat(parts) if parts else pd.DataFrame()
        return table.sort_index(kind="stable").reset_index(drop=True)

    def _label_columns(self, treatment: np.ndarray, replicate: np.ndarray) -> dict[str, Any]:
        import pandas as pd

        labels = pd.DataFrame([self._labels(k, _TAKEN) for k in range(len(self.treatments))])
        columns = {name: column.to_numpy()[treatment] for name, column in labels.items()}
        return columns | {"replicate": replicate}


def _chosen(measure: str | Sequence[str] | None, found: dict[str, Floats]) -> list[str]:
    if measure is None:
        return [name for name in found if not name.startswith("start_")]
    names = [measure] if isinstance(measure, str) else list(measure)
    for name in names:
        if name not in found:
            raise unknown("measure", name, found)
    return names


def _within_unit(stats: dict[str, float], confidence: float) -> dict[str, float]:
    """An interval for a mean share. If all runs agree, Student's would be a single point."""
    if stats["sd"] == 0 and stats["mean"] in (0, 1):
        low, high = statistics.share_interval(stats["mean"] * stats["n"], stats["n"], confidence)
    else:
        low, high = np.clip([stats["low"], stats["high"]], 0, 1)
    return {"low": low, "high": high}


def _counts(statuses: np.ndarray) -> dict[str, int]:
    return {name: int((statuses == name).sum()) for name in ("ok", "unbounded", "failed")}
