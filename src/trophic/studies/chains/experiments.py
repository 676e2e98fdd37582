"""The draws behind the study."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

import trophic
from trophic.studies import Options

BASES = ("producer", "detritus")
LENGTHS = (2, 3, 4)
PRODUCTIVITIES = tuple(10.0**power for power in range(-2, 6))
DEATH_SCALES = (6, 2)
"""The two greatest death rates, per year, by which the paper gives productivity a unit."""
UNIT_DRAWS = dict.fromkeys("apcd", "uniform(0, 1)")


@dataclass(frozen=True)
class Experiments:
    """Each experiment runs when it is first needed. All share their draws."""

    options: Options

    @property
    def draws(self) -> int:
        """How many at each point."""
        return 1000 if self.options.quick else 100_000

    @cached_property
    def main(self) -> trophic.Feasibility:
        """The paper's design."""
        return self.chains(LENGTHS, PRODUCTIVITIES)

    @cached_property
    def crossing(self) -> trophic.Feasibility:
        """Between the two decades where the 4-chain overtakes the 3-chain."""
        return self.chains((3, 4), (30,) if self.options.quick else (15, 20, 30, 50, 70))

    @cached_property
    def limits(self) -> trophic.Feasibility:
        """Far beyond the paper's productivities."""
        return self.chains(LENGTHS, (1e7, 1e9))

    @cached_property
    def longer(self) -> trophic.Feasibility:
        """Beyond the paper's lengths."""
        lengths = (5,) if self.options.quick else (5, 6, 8)
        return self.chains(lengths, (1e2, 1e5), draws=self.draws // 5)

    @cached_property
    def table1(self) -> pd.DataFrame:
        """The paper's Table 1, as text."""
        return pd.read_csv(Path(__file__).with_name("table1.csv"), dtype=str, keep_default_na=False)

    @cached_property
    def greatest_consumption(self) -> float:
        """The largest coefficient of Table 1, in m² per g per year."""
        cells = self.table1.loc[:, "d":].iloc[:, 1:].stack()
        return float(pd.to_numeric(cells.str.strip("<*"), errors="coerce").max())

    def chains(
        self,
        lengths: Sequence[int],
        productivities: Sequence[float],
        *,
        bases: Sequence[str] = BASES,
        settings: Mapping[str, Any] = UNIT_DRAWS,
        draws: int | None = None,
    ) -> trophic.Feasibility:
        """Every combination of base, length and productivity."""
        return trophic.feasibility(
            "chain",
            "lotka_volterra",
            settings=settings,
            vary={"base": bases, "length": lengths, "P": productivities},
            replicates=draws or self.draws,
            seed=self.options.seed,
            workers=self.options.workers,
            progress=self.options.progress,
        )


def by_chain(column: str, *results: trophic.Feasibility) -> pd.DataFrame:
    """One column of the results, with a row for each productivity and a column for each chain."""
    table = pd.concat([result.to_frame() for result in results])
    return table.pivot(index="P", columns=["base", "length"], values=column)
