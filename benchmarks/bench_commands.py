"""Whole commands as a user meets them: wall time and peak memory, from an empty cache on."""

import tempfile
from collections.abc import Iterator

from benchmarks.harness import Row, measured_command


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:

        def measured(arguments: str) -> tuple[float, float, str]:
            return measured_command(arguments, TROPHIC_CACHE=f"{folder}/cache")

        took, _, said = measured("simulate subsidy --until 1000")
        yield Row("The first run after installing", took, "s", f'says "{said.strip()}"', most=30)
        yield Row(
            "A new model after that", measured("simulate switching --until 1000")[0], "s", most=2
        )
        for label, arguments, most in (
            ("--help", "--help", 0.5),
            ("A small simulate", "simulate subsidy --until 1000", 3),
            (
                "The same with data and figures",
                f"simulate subsidy --until 1000 --out {folder}/o",
                3,
            ),
        ):
            yield Row(label, min(measured(arguments)[0] for _ in range(3)), "s", most=most)
        for study in ("subsidies", "weak-links", "switching", "chains", "web1984"):
            took, _, _ = measured(f"reproduce {study} --out {folder}/{study}")
            yield Row(f"reproduce {study}, on all cores", took, "s", most=60)
        grid = "--vary w=0:1:1000 --vary A=0.01:1:1000 --transient 2000 --window 500"
        took, memory, _ = measured(f"sweep subsidy {grid} --out {folder}/million")
        yield Row(
            "A sweep of a million cells, with its files", memory, "MB", f"{took:.0f} s", most=1000
        )
