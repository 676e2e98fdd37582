"""The structure of a web before and after its dynamics."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from trophic.analysis.census import Census, compared, grouping
from trophic.analysis.ensemble import Ensemble
from trophic.analysis.simulate import Run
from trophic.errors import InputError
from trophic.model.model import Model
from trophic.web.web import Web


def structure(
    subject: Run | Ensemble | Model | Web, *, by: str | Sequence[str] | None = None
) -> pd.DataFrame:
    """Measure a web at the start and at the end of a run, or of each run of an ensemble.

    The table has a row for each run and group. Its columns are `richness`, `biomass`, `overlap`,
    `evenness` and `survival`, and without `by` also `height`, `links` and `connectance`. The same
    at the start are `start_richness` and so on. A model or a web is measured as it stands. A run
    that stopped early has no measures at the end. docs/ensembles.md defines each.

    Args:
        by: `"level"`, `"breadth"` (the number of resources) or both, as in the intact web.
    """
    if isinstance(subject, Ensemble):
        return subject._structure(grouping(by))
    after = None
    if isinstance(subject, Web):
        given = subject.traits.get("biomass", [None] * len(subject.species))
        biomass = [value if isinstance(value, float) else np.nan for value in given]
        before = Census.of(subject, np.array([biomass]))
    elif isinstance(subject, Model | Run):
        model = subject.model if isinstance(subject, Run) else subject
        before = Census.of(model, np.array([list(model.start.values())]))
        if isinstance(subject, Run):
            after = Census.of(model, np.array([list(subject.final.values())]))
    else:
        kind = type(subject).__name__
        raise InputError(f"structure takes a run, an ensemble, a model or a web, not a {kind}.")
    stopped = isinstance(subject, Run) and subject.status != "ok"
    return pd.DataFrame(
        group | {n: np.nan if stopped and "start_" not in n else v[0] for n, v in found.items()}
        for group, found in compared(before, after, grouping(by))
    )
