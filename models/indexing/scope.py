"""A formula with subscripts and sums, written out for one element."""

import re
from collections.abc import Iterator, Mapping

from .. import limits
from ..errors import InputError, quoted, suggestion
from ..expression import Expression
from ..names import NAME, declared_as, element_name, label_key
from ..parser import fold, template
from .indices import Index, Shape, elements_of, index_called

Bound = Mapping[str, tuple[Index, int]]
"""Each name that stands for an index, with that index and the present position along it."""

_SHIFTED = re.compile(rf"({NAME})\s*(?:([-+])\s*([0-9]{{1,6}}))?")
_ZERO = Expression("number")


class Scope:
    """All that a model declares. A name with no index has an empty shape."""

    def __init__(self, indices: Mapping[str, Index], shapes: Mapping[str, Shape]) -> None:
        self.indices, self.shapes = indices, shapes
        self._templates: dict[tuple[str, bool], Expression] = {}
        self._leaves: dict[str, Expression] = {}
        self._operations = 0

    def each(self, name: str, shape: Shape) -> Iterator[tuple[str, Bound]]:
        """The elements of `name`, each with its own indices bound."""
        for element, positions in elements_of(name, shape):
            yield element, {index.name: (index, k) for index, k in zip(shape, positions, strict=True)}

    def formula(self, text: str, bound: Bound, *, condition: bool = False) -> Expression:
        if (text, condition) not in self._templates:
            self._templates[text, condition] = template(text, self.shapes, self.indices, condition=condition)
        self._operations = 0
        return fold(self._written(self._templates[text, condition], bound) or _ZERO)

    def element(self, name: str, subscripts: list[str], bound: Bound) -> str | None:
        """None if a shift leaves the range."""
        shape, shown = self.shapes[name], quoted(f"{name}[{', '.join(subscripts)}]" if subscripts else name)
        if not shape:
            raise InputError(f"uses {shown}, but {name} has no index; brackets in arithmetic are round")
        if len(subscripts) != len(shape):
            whole = element_name(name, [index.name for index in shape])
            total = f", or sum({name}[j] for j in {shape[0].name})" * (len(shape) == 1)
            raise InputError(f"uses {shown}, but {name} is over {_listed(shape)}; write {whole}{total}")
        places = [
            (x, self._position(text, x, bound, shown)) for text, x in zip(subscripts, shape, strict=True)
        ]
        if all(0 <= k < len(index) for index, k in places):
            return element_name(name, [index.labels[k] for index, k in places])
        return None

    def _position(self, subscript: str, index: Index, bound: Bound, shown: str) -> int:
        shifted = _SHIFTED.fullmatch(subscript)
        if shifted and (running := declared_as(shifted[1], bound)):
            own, position = bound[running]
            if own is not index:
                raise InputError(
                    f"uses {shown}, where {running} runs over {own.name}, but {index.name} is needed"
                )
            return position + int((shifted[2] or "") + (shifted[3] or "0"))
        if (key := label_key(subscript.strip("\"'"))) in index.positions:
            return index.positions[key]
        if shifted and declared_as(shifted[1], self.indices):
            raise InputError(f"uses {shown}, but {_unbound(shifted[1])}")
        raise InputError(
            f"uses {shown}, but {quoted(subscript)} is not a label of {index.name}"
            f"{suggestion(subscript, [*bound, *index.labels])}"
        )

    def _written(self, part: Expression, bound: Bound) -> Expression | None:
        """None for what lies outside an index's range. It is zero, and takes its whole term with it."""
        self._operations += 1
        limits.at_most(
            self._operations, limits.OPERATIONS, "or more operations once its sums are written out"
        )
        if part.kind == "element" or self.shapes.get(part.name):
            name = self.element(part.name, [subscript.name for subscript in part.operands], bound)
            return self._leaves.setdefault(name, Expression("name", name=name)) if name else None
        if part.kind == "index":
            if part.name not in bound:
                raise InputError(f"uses {quoted(part.name)}, but {_unbound(part.name)}")
            index, position = bound[part.name]
            return Expression("number", number=index.numbers[position])
        if not part.operands:
            return part
        if part.kind == "sum":
            term, running, along = part.operands
            index = index_called(along.name, self.indices)
            operands = [self._written(term, {**bound, running.name: (index, k)}) for k in range(len(index))]
        else:
            operands = [self._written(operand, bound) for operand in part.operands]
        if part.kind in ("add", "sum"):
            terms = tuple(filter(None, operands))
            return Expression("add", terms) if terms[1:] else next(iter(terms), None)
        if part.kind in ("multiply", "negate") and not all(operands):
            return None
        return Expression(part.kind, tuple(operand or _ZERO for operand in operands))


def _listed(shape: Shape) -> str:
    return " and ".join(index.name for index in shape)


def _unbound(name: str) -> str:
    return f"neither this entry nor a sum around it runs over {name}"
