"""Numba's pipeline, without the work that qsim's kernels do not need. It halves the time of compiling.

Numba optimises every function and makes machine code for it, with all that it calls. Python never calls a helper, so
only the copy that is linked into an entry ever runs. Here a helper stays LLVM code until then.

The libraries override private methods of Numba. If a later version renames one, it is no longer called, and that step
is as slow as usual.
"""

from typing import Any

import llvmlite.binding as llvm
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher
from numba.extending import models, register_model

_WRAPPER = "_ZN7cpython"  # begins the name of the function that unpacks Python's arguments


class _EntryLibrary(JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        """The wrapper is long and runs only once a call, so it is not optimised."""
        for function in module.functions:
            if function.name.startswith(_WRAPPER):
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        """Only enough to shrink each function, since the passes over the whole entry do the rest anyway."""
        module.data_layout = self._final_module.data_layout
        for function in module.functions:
            if not function.is_declaration and not function.name.startswith(_WRAPPER):
                passes = llvm.create_new_function_pass_manager()
                passes.add_sroa_pass()
                passes.add_dead_code_elimination_pass()
                passes.add_simplify_cfg_pass()
                passes.run(function, llvm.create_pass_builder(self.codegen._tm, llvm.create_pipeline_tuning_options()))


class _HelperLibrary(_EntryLibrary):
    _final_module: Any

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """The execution engine gets only the variable that Numba sets for each function, and so makes no code."""
        whole = self._final_module
        variables = (str(each) for each in whole.global_variables if "NumbaEnv" in each.name)
        self._final_module = self._variables = llvm.parse_assembly("\n".join(variables))
        super()._finalize_final_module()
        self._final_module = whole


class EntryPipeline(Compiler):
    library_type: type = _EntryLibrary

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library_type(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class HelperPipeline(EntryPipeline):
    library_type = _HelperLibrary


class HelperDispatcher(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Numba would compile a helper once more for each constant that it is called with."""
        named = {name: types.unliteral(kind) for name, kind in kws.items()}
        return super().get_call_template(tuple(map(types.unliteral, args)), named)


class _WholeTupleModel(models.TupleModel):
    """Numba would take a tuple apart at each call, into seven or more arguments for each of its arrays."""

    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    from_argument = as_argument


@register_model(types.NamedTuple)
def _model_of(manager: Any, kind: Any) -> Any:
    """A caller's own compiled code keeps Numba's model."""
    is_ours = kind.instance_class.__module__.startswith("qsim.")
    return (_WholeTupleModel if is_ours else models.TupleModel)(manager, kind)
