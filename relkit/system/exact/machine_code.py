"""A function on arrays as machine code, which numba compiles once and a small file then keeps.

numba's own cache needs all of numba and much of SciPy, which take longer to load than most fault
trees take to solve. This file needs only LLVM's linker. It holds a checksum and then the object
code, which suits any processor of its family. Its name is a hash of the source and the platform.
"""

import ctypes
import hashlib
import os
import platform
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

_SYMBOL = "relkit_kernel"
_CHECKSUM_BYTES = 32


class MachineCode:
    """A function of contiguous arrays of these types and an integer, which returns an integer.

    It gets bare pointers, so it can only index them, and must raise nothing.
    """

    def __init__(self, function: Callable[..., int], dtypes: Sequence[str]) -> None:
        self._function, self._dtypes = function, dtypes
        self._owners: list[object] = []  # the code lives only as long as these do

    def __call__(self, arrays: Sequence[NDArray[Any]], number: int) -> int:
        return self._entry(*[each.ctypes.data for each in arrays], number)

    @property
    def is_loaded(self) -> bool:
        return bool(self._owners)

    @property
    def is_kept(self) -> bool:
        """Whether it can be loaded without compiling."""
        return self._kept is not None

    @cached_property
    def _entry(self) -> Callable[..., int]:
        code = self._kept
        if code is None:
            from numba import cfunc, types

            pointer: Any = types.CPointer
            pointers = [pointer(getattr(types, each)) for each in self._dtypes]
            owner: Any = cfunc(types.int64(*pointers, types.int64))(self._function)
            address = owner.address
            self._keep(owner.inspect_llvm(), owner.native_name)
        else:
            owner, address = _linked(code)
        self._owners.append(owner)
        arguments = [ctypes.c_void_p] * len(self._dtypes)
        return ctypes.CFUNCTYPE(ctypes.c_int64, *arguments, ctypes.c_int64)(address)

    @cached_property
    def _kept(self) -> bytes | None:
        for path in self._paths():
            with suppress(OSError):
                content = path.read_bytes()
                code = content[_CHECKSUM_BYTES:]
                # Damaged machine code could crash the interpreter, or give a wrong number.
                if code and hashlib.sha256(code).digest() == content[:_CHECKSUM_BYTES]:
                    return code
        return None

    def _keep(self, assembly: str, name: str) -> None:
        if code := _object_code(assembly, name):
            for path in self._paths():
                with suppress(OSError):
                    path.parent.mkdir(parents=True, exist_ok=True)
                    path.write_bytes(hashlib.sha256(code).digest() + code)
                    return

    def _paths(self) -> Iterator[Path]:
        """Where the file may be, best first: in the places that numba would use."""
        import llvmlite

        with suppress(OSError, RuntimeError):  # there is no source, or no home folder
            source = Path(self._function.__code__.co_filename)
            system = sys.platform, platform.machine(), sys.version, llvmlite.__version__
            key = hashlib.sha256(source.read_bytes() + Path(__file__).read_bytes())
            key.update(repr(system).encode())
            name = f"{source.stem}-{key.hexdigest()[:16]}.kernel"
            if chosen := os.environ.get("NUMBA_CACHE_DIR"):
                yield Path(chosen, name)
                return
            yield source.parent / "__pycache__" / name
            own = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
            yield Path(own or Path.home() / ".cache", "relkit", name)


def _target() -> Any:
    """LLVM's target for code that runs in this process, with numba's settings."""
    from llvmlite import binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    reloc = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(opt=3, reloc=reloc, codemodel="jitdefault", jit=True)


def _object_code(assembly: str, name: str) -> bytes | None:
    """None if the code calls anything outside itself, which a later process would lack."""
    from llvmlite import binding as llvm

    module, target = llvm.parse_assembly(assembly), _target()
    # One more pass removes the calls of Python that would report an exception.
    passes = llvm.create_pass_builder(target, llvm.create_pipeline_tuning_options(speed_level=3))
    passes.getModulePassManager().run(module, passes)
    values = [*module.functions, *module.global_variables]
    if any(each.is_declaration and not each.name.startswith("llvm.") for each in values):
        return None
    module.get_function(name).name = _SYMBOL
    return bytes(target.emit_object(module))


def _linked(code: bytes) -> tuple[Any, int]:
    """The engine that holds this object code, and the address of its function."""
    from llvmlite import binding as llvm

    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine, engine.get_function_address(_SYMBOL)
