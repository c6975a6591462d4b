"""Keeping a compiled function on disk, so that another process neither rewrites nor compiles it.

The caches of PyTensor and Numba save only part of that work. Whatever is wrong with a file here,
the function is compiled again.
"""

import contextlib
import ctypes
import hashlib
import os
import pickle
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numba
import pytensor
from llvmlite import binding as llvm
from numba.core.environment import Environment, lookup_environment
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from codend._errors import CodendError
from codend._files import written_whole
from codend.inference import caches

_ENTRY = "codend_entry"
_MOST_FILES = 200
_DIGEST_SIZE = hashlib.sha256().digest_size


@dataclass(frozen=True)
class MachineCode:
    """The address of a C function, which holds for as long as its `owner` lives."""

    address: int
    owner: Any


def folder() -> Path:
    """Give the place of the files, inside PyTensor's own cache."""
    return Path(pytensor.config.base_compiledir) / "codend"


def saved(key: str) -> MachineCode | None:
    """Load the function that was kept under `key`, if it is whole and can run here."""
    try:
        content = (folder() / key).read_bytes()
    except OSError:
        return None
    digest, body = content[:_DIGEST_SIZE], content[_DIGEST_SIZE:]
    if digest != _digest(key, body):
        caches.say_damaged()
        return None
    return _loaded(*pickle.loads(body))


def keep(key: str | None, function: Any) -> MachineCode:
    """Give the code of a Numba `cfunc`, and write it under any `key` if it can outlive us."""
    as_compiled = MachineCode(function.address, function)
    module = llvm.parse_assembly(text := function.inspect_llvm())
    if "numba.dynamic.globals" in text:
        # It holds addresses in this process.
        return as_compiled
    needs: list[str] = []
    constants: dict[str, list[Any]] = {}
    read = set(re.findall(r'load [^@\n]*@"?(_ZN08NumbaEnv[^", ]*)', text))
    # No name is left in common with other code, where it might stand for something else.
    for symbol in (*module.functions, *module.global_variables):
        if symbol.is_declaration:
            needs += [] if symbol.name.startswith("llvm.") else [symbol.name]
        elif symbol.name == function.native_name:
            symbol.name = _ENTRY
        elif symbol.name in read:
            # Numba's "environment" has the Python objects of a function that calls Python.
            held = getattr(lookup_environment(symbol.name), "consts", [])
            symbol.name, symbol.linkage = f"codend_environment_{len(constants)}", "external"
            constants[symbol.name] = list(held)
        else:
            symbol.linkage = "internal"
    parts = (needs, constants, _machine().emit_object(module))
    # The first run then uses the very code that later ones load.
    if (loaded := _loaded(*parts)) and key:
        _write(key, pickle.dumps(parts))
    return loaded or as_compiled


def _digest(key: str, body: bytes) -> bytes:
    return hashlib.sha256(key.encode() + body).digest()


def _write(key: str, body: bytes) -> None:
    try:
        with written_whole() as stage:
            stage(folder() / key).write_bytes(_digest(key, body) + body)
    except (CodendError, OSError):
        # On Windows, another worker that has just written the same file may be in the way.
        if not os.path.isfile(folder() / key):  # noqa: PTH113 (Path.is_file can raise)
            caches.say_unwritable()
    with contextlib.suppress(OSError):
        for old in sorted(folder().iterdir(), key=lambda x: -x.stat().st_mtime)[_MOST_FILES:]:
            old.unlink()


def target() -> tuple[str, str, str]:
    """Give the system, processor and features that Numba compiles for, which a user may set."""
    return cpu_target.target_context.codegen().magic_tuple()


def _machine() -> Any:
    _, processor, features = target()
    system = llvm.Target.from_triple(llvm.get_process_triple())
    return system.create_target_machine(
        cpu=processor,
        features=features,
        opt=3,
        reloc="static" if system.name.startswith("x86") else "default",
        codemodel="jitdefault",
        jit=True,
    )


def _loaded(needs: list[str], constants: dict[str, list[Any]], code: bytes) -> MachineCode | None:
    rtsys.initialize(cpu_target.target_context)
    empty = llvm.parse_assembly("")
    empty.triple = llvm.get_process_triple()
    engine = llvm.create_mcjit_compiler(
        empty, _machine(), use_lmm=numba.config.USE_LLVMLITE_MEMORY_MANAGER
    )
    # LLVM would end the process at a name that it cannot find.
    if not all(map(llvm.address_of_symbol, needs)):
        return None
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    environments = {name: Environment({}) for name in constants}
    for name, environment in environments.items():
        environment.consts.extend(constants[name])
        ctypes.c_void_p.from_address(engine.get_global_value_address(name)).value = id(environment)
    return MachineCode(engine.get_function_address(_ENTRY), (engine, environments))
