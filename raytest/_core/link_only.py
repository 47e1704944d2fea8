"""Compiling a helper no further than its callers need.

numba optimises every function with all that it calls, and makes machine code of it. In a deep tree of calls
the lowest functions go through that once for each level, though only the code of the top one ever runs.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_ENVIRONMENT_PREFIX = "_ZN08NumbaEnv"


class LinkOnlyCompiler(Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _LinkOnlyLibrary(
            self.state.targetctx.codegen(), self.state.func_id.func_qualname
        )
        self.state.library.enable_object_caching()
        return super().define_pipelines()


class _LinkOnlyLibrary(JITCodeLibrary):
    """Callers link its whole module. Machine code is made of a stand-in, with the variables numba sets."""

    def _optimize_final_module(self) -> None:
        whole = self._final_module
        self._finalize_dynamic_globals()
        for function in whole.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.external:
                function.linkage = "linkonce_odr"
        variables = (
            str(each) for each in whole.global_variables if each.name.startswith(_ENVIRONMENT_PREFIX)
        )
        stand_in = llvm.parse_assembly("\n".join(variables))
        stand_in.triple, stand_in.data_layout = whole.triple, whole.data_layout
        self._shared_module, self._final_module = whole, stand_in
