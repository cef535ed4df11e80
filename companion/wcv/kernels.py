"""Compiled code. This is the one module that touches numba.

A `@kernel` is called from Python. It releases the interpreter's lock, so threads run it side by
side. A `@subroutine` is compiled into the kernels that call it, and stays an ordinary function to
Python. Neither can allocate: callers pass arrays, grouped in NamedTuples, whose methods may be
kernels and subroutines too. Arguments go by position, and a tuple of arrays is not unpacked.
They hold no inner functions, and numba cannot type `:=` around a call of a method.

Plain `njit` takes three times as long to compile the searches. It copies every array's description
into every call, and links and optimises each subroutine again at each level of nesting. Its cache
also overlooks a change to a subroutine in another file. The remedies use a few of numba's private
parts, so pyproject.toml caps its version.
"""

import pickle
from collections.abc import Callable, Iterator
from functools import cache, update_wrapper
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding as llvm  # type: ignore[import-untyped]
from numba import extending
from numba.core import caching, cgutils, codegen, compiler, registry, serialize
from numba.core.typing import templates

from wcv import kernel_cache

types: Any = numba.types  # Its stubs leave out half of it.
Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "no_rewrites": True}
# Numba's passes that kernels have no use for. The last frees variables, and kernels own no memory.
_IDLE_PASSES = {"InlineClosureLikes", "InlineOverloads", "AnnotateTypes", "IRLegalization"}
_templates: dict[Callable[..., Any], Any] = {}
_called: set[Callable[..., Any]] = set()


def kernel(function: Function) -> Function:
    if function not in _templates:
        subroutine(function)

    def entry(*arguments: Any) -> Any:
        return function(*arguments)

    update_wrapper(entry, function)
    del entry.__wrapped__  # type: ignore[attr-defined]  # Numba would read its parameters.
    dispatcher = numba.njit(entry, nogil=True, pipeline_class=_KernelCompiler, **_OPTIONS)
    dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


def subroutine(function: Function) -> Function:
    class Template(templates.AbstractTemplate):  # type: ignore[misc]
        key, this = function, None

        def generic(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            given = tuple(map(types.unliteral, arguments))
            everything = given if self.this is None else (self.this, *given)
            result = _compiled(function, *map(_passed_as, everything)).signature.return_type
            return templates.signature(result, *given, recvr=self.this)

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        callee = _compiled(function, *map(_passed_as, signature.args))
        values = [
            value if given == taken else cgutils.alloca_once_value(builder, value)
            for value, given, taken in zip(
                values, signature.args, callee.signature.args, strict=True
            )
        ]
        context.add_linking_libs([callee.library])
        return context.call_internal(builder, callee.fndesc, callee.signature, values)

    templates.infer_global(function, types.Function(Template))
    extending.lower_builtin(function, types.VarArg(types.Any))(call)
    _templates[function] = Template
    return function


def large_subroutine(function: Function) -> Function:
    """One that is called from many places, and so is not copied into each of them."""
    _called.add(function)
    return subroutine(function)


class _Reference(types.Type):  # type: ignore[misc]
    """A NamedTuple that holds arrays, passed as one pointer."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target.instance_class.__name__})")

    @property
    def key(self) -> Any:
        return self.target


def _passed_as(kind: Any) -> Any:
    scalars = types.Number | types.Boolean
    if isinstance(kind, types.BaseNamedTuple) and not all(isinstance(k, scalars) for k in kind):
        return _Reference(kind)
    return kind


@extending.register_model(_Reference)
class _Pointer(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@templates.infer_getattr
class _Attribute(templates.AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:
        if name in kind.target.fields:
            return _passed_as(kind.target[kind.target.fields.index(name)])
        template = _templates.get(getattr(kind.target.instance_class, name, None))  # type: ignore[arg-type]
        return template and types.BoundFunction(template, kind)


@extending.lower_getattr_generic(_Reference)
def _field(context: Any, builder: Any, kind: _Reference, pointer: Any, name: str) -> Any:
    at = kind.target.fields.index(name)
    field = cgutils.gep_inbounds(builder, pointer, 0, at)
    return field if isinstance(_passed_as(kind.target[at]), _Reference) else builder.load(field)


class _SubroutineCode(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Only tidied. The kernel that it is linked into is optimised as a whole."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.needs: dict[Any, None] = {}  # The code that it calls, in a repeatable order.

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, self._codegen._pass_builder())

    def add_linking_library(self, library: Any) -> None:
        """Only note it. Linking at each level of nesting would copy the same code many times."""
        self.needs |= dict.fromkeys([library, *getattr(library, "needs", ())])

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _KernelCode(codegen.JITCodeLibrary):  # type: ignore[misc]
    _optimize_functions = _SubroutineCode._optimize_functions

    def add_linking_library(self, library: Any) -> None:
        for each in (library, *getattr(library, "needs", ())):
            super().add_linking_library(each)

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = "internal"  # So that an inlined subroutine leaves no copy.
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_vectorization = True
        tuning.loop_unrolling = False  # It is slow to compile, and the searches' loops are short.
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _Compiler(compiler.Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [each for each in pipeline.passes if each[0].__name__ not in _IDLE_PASSES]
        pipeline.finalize()
        return [pipeline]


class _Typing:
    """Numba's typing context, with a memory. Inference asks the same questions again and again."""

    def __init__(self) -> None:
        self._context = context = registry.cpu_target.typing_context
        self.resolve_getattr = cache(context.resolve_getattr)
        self._resolve_call = cache(lambda *call: context.resolve_function_type(*call, {}))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords:
            return self._context.resolve_function_type(function, arguments, keywords)
        return self._resolve_call(function, tuple(arguments))


_typing = cache(_Typing)


@cache
def _compiled(function: Callable[..., Any], *arguments: Any) -> Any:
    target, flags = registry.cpu_target, compiler.Flags()
    target.options.parse_as_flags(
        flags, {**_OPTIONS, "nopython": True, "forceinline": function not in _called}
    )
    flags.no_compile = flags.no_cpython_wrapper = True
    code = _SubroutineCode(target.target_context.codegen(), function.__qualname__)
    contexts = _typing(), target.target_context
    return _Compiler(*contexts, code, arguments, None, flags, {}).compile_extra(function)


class _KernelCompiler(_Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _KernelCode(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        with kernel_cache.compiling(function.__module__):
            return super().compile_extra(function)


class _Cache(caching.NullCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, arguments: Any, context: Any) -> Any:
        if (stored := kernel_cache.read(self._name(arguments))) is None:
            return None
        context.refresh()
        return compiler.CompileResult._rebuild(context, *pickle.loads(stored))

    def save_overload(self, arguments: Any, result: Any) -> None:
        kernel_cache.write(self._name(arguments), serialize.dumps(result._reduce()))

    def _name(self, arguments: Any) -> str:
        machine = registry.cpu_target.target_context.codegen().magic_tuple()
        facts = numba.__version__, llvm.llvm_version_info, machine, arguments
        sources = self._function, *_tuple_classes(arguments)
        return kernel_cache.name_for(sources, repr(facts), _templates.__contains__)


def _tuple_classes(kinds: Any) -> Iterator[type]:
    for kind in kinds:
        if isinstance(kind, types.BaseNamedTuple):
            yield kind.instance_class
        if isinstance(kind, types.BaseTuple):
            yield from _tuple_classes(kind)
