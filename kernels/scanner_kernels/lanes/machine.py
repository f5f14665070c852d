"""From the text of a program to machine code, by the LLVM that Numba comes with and for the processor that it names.

Numba's own pipeline would optimise a program three times over, with passes for code that is not yet vectorised.
"""

import ctypes
import threading
from functools import cache
from typing import Any

import numba
from llvmlite import binding
from numba.core.codegen import get_host_cpu_features

from scanner_kernels.lanes.ir import SCRATCH

ENTRY = "lane_program"
PASSES = (
    "always_inliner",
    "global_dead_code_eliminate",
    "sroa",
    "instruction_combine",
    "simplify_cfg",
    "new_gvn",
    "dead_store_elimination",
    "aggressive_dce",
)
"""The rest of LLVM's -O2 takes half as long again, and the code is no faster for it."""

_LOCK = threading.Lock()


@cache
def processor() -> tuple[str, str]:
    """The name and the instruction sets that Numba compiles for."""
    name, features = numba.config.CPU_NAME, numba.config.CPU_FEATURES
    return str(binding.get_host_cpu_name() if name is None else name), str(
        get_host_cpu_features() if features is None else features
    )


def _machine() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target, (name, features) = binding.Target.from_triple(binding.get_process_triple()), processor()
    relocation = "static" if target.name.startswith("x86") else "pic" if target.name.startswith("ppc") else "default"
    return target.create_target_machine(name, features, opt=2, reloc=relocation, codemodel="jitdefault", jit=True)


def _optimised(text: str, machine: Any) -> Any:
    module = binding.parse_assembly(text, binding.create_context())
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    builder = binding.create_pass_builder(machine, binding.create_pipeline_tuning_options(speed_level=2))
    passes = binding.create_new_module_pass_manager()
    for name in PASSES:
        getattr(passes, f"add_{name}_pass")()
    passes.run(module, builder)
    return module


def object_code(text: str) -> bytes:
    machine = _machine()
    return bytes(machine.emit_object(_optimised(text, machine)))


def assembly(text: str) -> str:
    machine = _machine()
    return str(machine.emit_assembly(_optimised(text, machine)))


class Loaded:
    """Object code in this process's memory, for as long as this object lives."""

    def __init__(self, code: bytes) -> None:
        with _LOCK:
            self._engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _machine())
            self._engine.add_object_file(binding.ObjectFileRef.from_data(code))
            self._engine.finalize_object()
            self.address = int(self._engine.get_function_address(ENTRY))
            self.scratch = ctypes.c_int64.from_address(self._engine.get_global_value_address(SCRATCH)).value
