"""Runs the benchmarks, each the function `run` of a module here, and prints one Markdown table."""

import argparse
import importlib
import os
import pkgutil
from pathlib import Path

# Everything is measured per core, so no library may bring its own threads.
os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def main() -> None:
    modules = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    names = [name.removeprefix("bench_") for name in modules if name.startswith("bench_")]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(names)}; by default all")
    chosen = parser.parse_args().names or names
    for name in set(chosen) - set(names):
        parser.error(f"there is no benchmark {name}")

    import trophic
    from trophic.engine.codegen.target import target

    cpu = target()
    print(f"trophic {trophic.__version__} on {cpu.cpu}, {cpu.vector} doubles per vector\n")
    print("| Work | Measured | Target | Detail |\n|---|---|---|---|")
    for name in chosen:
        try:
            for row in importlib.import_module(f"benchmarks.bench_{name}").run():
                print(row, flush=True)
        except (ModuleNotFoundError, FileNotFoundError) as error:
            print(f"| {name} | not run | | {error} |", flush=True)


if __name__ == "__main__":
    main()
