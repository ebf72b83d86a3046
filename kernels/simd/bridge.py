"""Lanes, masks, rows and views as Numba types, and traced functions that Numba code can call.

Each of their operations is lowered by tracing the Python method of the same name, so the two cannot differ.
"""

import operator
import typing
from collections.abc import Callable
from functools import cache
from typing import Any, ParamSpec, TypeVar

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typeconv import Conversion
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
    signature,
)
from numba.extending import lower_builtin, lower_cast, models, register_model

from .values import DOUBLES, FLAGS, POINTER, WORD, Index, Lanes, Mask, Rows, Traced, tracing, vector, word
from .views import View

P = ParamSpec("P")
R = TypeVar("R")

types: Any = numba.types
_NUMBERS = (types.Integer, types.Float)
_VIEW = ir.LiteralStructType([POINTER, WORD])


class _Ours(types.Type):
    def __init__(self, kind: type, layout: ir.Type) -> None:
        super().__init__(kind.__name__)
        self.kind, self.layout = kind, layout


class _LanesType(_Ours):
    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, _NUMBERS) else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, _NUMBERS) else None


class _MaskType(_Ours):
    pass


class _RowsType(_Ours):
    pass


class _ViewType(_Ours):
    pass


for _type in (_LanesType, _MaskType, _RowsType, _ViewType):
    register_model(_type)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.layout))

_lanes, _mask, _rows = _LanesType(Lanes, DOUBLES), _MaskType(Mask, FLAGS), _RowsType(Rows, POINTER)
_PLAIN = {Lanes: _lanes, Mask: _mask, Rows: _rows, int: types.intp, float: types.float64}
_PLAIN |= {bool: types.boolean, type(None): types.none}


@cache
def _numba_type(annotation: Any) -> Any:
    kind = typing.get_origin(annotation) or annotation
    if kind is tuple:
        return types.Tuple([_numba_type(part) for part in typing.get_args(annotation)])
    return _PLAIN[kind] if kind in _PLAIN else _ViewType(kind, _VIEW)


def _wrapped(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, _ViewType):
        return kind.kind(Rows(builder.extract_value(value, 0)), Index(builder.extract_value(value, 1)))
    if isinstance(kind, _Ours):
        return kind.kind(value)
    if isinstance(kind, types.BaseTuple):
        parts = zip(kind.types, cgutils.unpack_tuple(builder, value), strict=True)
        wrapped = tuple(_wrapped(context, builder, *part) for part in parts)
        return kind.instance_class(*wrapped) if isinstance(kind, types.BaseNamedTuple) else wrapped
    if isinstance(kind, types.Array):  # It may come along in a named tuple, but traced code cannot read it.
        return None
    if isinstance(kind, types.Boolean):
        return Traced(value)
    if isinstance(kind, types.Integer):
        return Index(context.cast(builder, value, kind, types.intp))
    return Traced(context.cast(builder, value, kind, types.float64))


def _unwrapped(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, _ViewType):
        return builder.insert_value(builder.insert_value(_VIEW(None), value.rows.value, 0), word(value.n), 1)
    if isinstance(kind, types.BaseTuple):
        parts = [_unwrapped(context, builder, *part) for part in zip(kind.types, value, strict=True)]
        return context.make_tuple(builder, kind, parts)
    if kind == types.none:
        return context.get_dummy_value()
    return vector(value) if kind == _lanes else word(value) if kind == types.intp else value.value


def _traced_call(work: Callable[..., Any], context: Any, builder: Any, sig: Any, args: Any) -> Any:
    with tracing(builder):
        values = [_wrapped(context, builder, *pair) for pair in zip(sig.args, args, strict=True)]
        return _unwrapped(context, builder, sig.return_type, work(*values))


_hints = cache(typing.get_type_hints)


def traced(function: Callable[P, R]) -> Callable[P, R]:
    """Let Numba code call it. It is traced anew at each call, which compiles sooner than inlining."""

    class Template(AbstractTemplate):
        key = function

        def generic(self, args: Any, kwargs: Any) -> Any:
            hints = dict(_hints(function))
            result = _numba_type(hints.pop("return"))
            wanted = [*hints.values(), *[None] * len(args)]
            formal = (_lanes if hint in (Lanes, Lanes | float) else arg for arg, hint in zip(args, wanted))  # noqa: B905
            return signature(result, *formal)

    infer_global(function, types.Function(Template))
    lower_builtin(function, types.VarArg(types.Any))(lambda *how: _traced_call(function, *how))
    return function


@lower_cast(types.Integer, _LanesType)
@lower_cast(types.Float, _LanesType)
def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    with tracing(builder):
        return vector(_wrapped(context, builder, source, value))


def _define(function: Any, *forms: tuple[Any, ...]) -> None:
    """Teach Numba an operator. Each form is the type of a result, and then those of the operands."""

    class Template(AbstractTemplate):
        def generic(self, args: Any, kwargs: Any) -> Any:
            for result, *formal in forms if any(isinstance(arg, _Ours) for arg in args) else ():
                if len(args) == len(formal) and all(map(self.context.can_convert, args, formal)):
                    return signature(result, *formal)
            return None

    infer_global(function)(Template)
    for _, *formal in forms:
        lower_builtin(function, *formal)(lambda *how: _traced_call(function, *how))


_cell, _binary = types.UniTuple(types.intp, 2), (_lanes, _lanes, _lanes)
_define(operator.add, _binary, (_rows, _rows, types.intp))
for _name in ("iadd", "sub", "isub", "mul", "imul", "truediv", "itruediv"):
    _define(getattr(operator, _name), _binary)
for _name in ("lt", "le", "gt", "ge", "eq", "ne"):
    _define(getattr(operator, _name), (_mask, _lanes, _lanes))
for _name in ("and_", "iand", "or_", "ior"):
    _define(getattr(operator, _name), (_mask, _mask, _mask))
_define(operator.invert, (_mask, _mask))
_define(operator.neg, (_lanes, _lanes))
_define(abs, (_lanes, _lanes))
_define(operator.getitem, (_lanes, _rows, types.intp), (types.float64, _rows, _cell))
_define(operator.setitem, (types.none, _rows, types.intp, _lanes), (types.none, _rows, _cell, types.float64))


def _field_type(view: type[View[Any]], name: str) -> Any:
    if name in view.fields:
        return _numba_type(view.fields[name].holds(view))
    return {"n": types.intp, "rows": _rows}.get(name)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _ViewType

    def generic_resolve(self, view: _ViewType, name: str) -> Any:  # type: ignore[override]
        return _field_type(view.kind, name)


@lower_getattr_generic(_ViewType)
def _get(context: Any, builder: Any, kind: _ViewType, value: Any, name: str) -> Any:
    sig = signature(_field_type(kind.kind, name), kind)
    return _traced_call(lambda view: getattr(view, name), context, builder, sig, [value])


@lower_setattr_generic(_ViewType)
def _set(context: Any, builder: Any, sig: Any, args: Any, name: str) -> Any:
    return _traced_call(lambda view, value: setattr(view, name, value), context, builder, sig, args)
