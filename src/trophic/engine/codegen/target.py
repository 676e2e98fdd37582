"""The processor that kernels are compiled for."""

import functools
import os
from dataclasses import dataclass

import llvmlite.binding as llvm

from trophic.errors import InputError

# Lower levels of x86-64 that TROPHIC_CPU can select, each with the features that it needs.
_LEVELS = {"avx2": ("x86-64-v3", ("avx2", "fma", "bmi2")), "sse2": ("x86-64", ("sse2",))}


@dataclass(frozen=True)
class Target:
    """A processor. `vector` is the number of doubles in its widest register."""

    triple: str
    cpu: str
    features: str
    vector: int

    def machine(self) -> llvm.TargetMachine:
        """LLVM's code generator for this processor."""
        return llvm.Target.from_triple(self.triple).create_target_machine(
            cpu=self.cpu, features=self.features, opt=2, jit=True
        )


@functools.cache
def target() -> Target:
    """This machine's processor, or the lower level that TROPHIC_CPU names."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features()
    except RuntimeError:  # LLVM cannot tell on every platform.
        features = llvm.FeatureMap()
    triple = llvm.get_process_triple()
    if level := os.environ.get("TROPHIC_CPU"):
        usable = [name for name, (_, needs) in _LEVELS.items() if all(map(features.get, needs))]
        if level not in usable:
            choices = " or ".join([*usable, "nothing"])
            raise InputError(f"This processor cannot run TROPHIC_CPU={level}. Set it to {choices}.")
        return Target(triple, _LEVELS[level][0], "", 4 if level == "avx2" else 2)
    vector = 8 if features.get("avx512f") else 4 if features.get("avx") else 2
    return Target(triple, llvm.get_host_cpu_name(), features.flatten(), vector)
