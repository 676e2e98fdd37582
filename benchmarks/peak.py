"""The most double-precision arithmetic that one core can do."""

import ctypes

import numpy as np
from llvmlite import ir

from benchmarks.harness import seconds
from trophic.engine.codegen.cache import Library, _compile
from trophic.engine.codegen.code import Array, Code, Variable
from trophic.engine.codegen.target import target

CHAINS, ROUNDS = 12, 20_000_000


def peak_flops() -> float:
    """Independent chains of fused multiply-adds, at the vector width that the kernels use."""
    width, module = target().vector, ir.Module()
    code = Code(module, "spin", ["memory"])
    memory = Array(code, code.arguments[0])
    sums = [Variable(memory.load(k * width, width)) for k in range(CHAINS)]
    for _ in code.range(0, ROUNDS):
        for total in sums:
            total.value = total.value.fma(0.999, 0.001)
    for k, total in enumerate(sums):
        memory[k * width] = total.value
    code.finish()
    library, values = Library(_compile(str(module))), np.ones(CHAINS * width)
    spin = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(library.address("spin"))
    return 2 * width * CHAINS * ROUNDS / seconds(lambda: spin(values.ctypes.data))
