"""Names for the rows of a flat table, the same in traced code, in Numba and in NumPy.

A view's fields lie in the order in which its class lists them. `n` is the number of states.
"""

from typing import Any, ClassVar, Generic, TypeVar, get_origin

from .values import POINTER, WORD, Lanes, Rows, builder, index, word

T = TypeVar("T")
V = TypeVar("V", bound="View[Any]")


class View(Generic[T]):
    """`T` is what one row holds: Lanes in a pack, an array over the runs in NumPy, or a float in one lane."""

    fields: ClassVar[dict[str, "Field"]] = {}
    cell: ClassVar[type] = Lanes

    def __init__(self, rows: Any, n: int = 0) -> None:
        self.rows, self.n = rows, n

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls.fields = {
            name: field for base in cls.__bases__ for name, field in getattr(base, "fields", {}).items()
        }
        for name, field in vars(cls).items():
            if isinstance(field, Field):
                field.start, cls.fields[name] = cls.extent(), field

    @classmethod
    def extent(cls) -> tuple[int, int]:
        """Its rows: so many, and so many more for each state."""
        return sum(f.size[0] for f in cls.fields.values()), sum(f.size[1] for f in cls.fields.values())

    @classmethod
    def size(cls, n: int = 0) -> int:
        fixed, a_state = cls.extent()
        return fixed + a_state * n if a_state else fixed

    def read(self, row: int) -> T:
        value: T = self.rows[row]
        return value

    def write(self, row: int, value: T | float) -> None:
        self.rows[row] = value


class Field:
    size, start = (1, 0), (0, 0)

    def place(self, n: int = 0) -> int:
        return self.start[0] + self.start[1] * n if self.start[1] else self.start[0]

    def holds(self, view: type[View[Any]]) -> type:
        raise NotImplementedError


class OneLane(View[float]):
    """Mixed into a view, it gives the numbers of the lane `n`. Its rows must come before any block."""

    cell = float

    def read(self, row: int) -> float:
        value: float = self.rows[row, self.n]
        return value

    def write(self, row: int, value: float) -> None:
        self.rows[row, self.n] = value


class Row(Field):
    """One number for each run."""

    def holds(self, view: type[View[Any]]) -> type:
        return view.cell

    def __get__(self, view: View[T], owner: type) -> T:
        return view.read(self.place(view.n))

    def __set__(self, view: View[T], value: T | float) -> None:
        view.write(self.place(view.n), value)


class Block(Field):
    """A row for each state, so many times over."""

    def __init__(self, times: int = 1) -> None:
        self.size = (0, times)

    def holds(self, view: type[View[Any]]) -> type:
        return Rows

    def __get__(self, view: View[Lanes], owner: type) -> Rows:
        rows: Rows = view.rows + self.place(view.n)
        return rows


class Part(Field, Generic[V]):
    """The rows of another view."""

    def __init__(self, kind: type[V]) -> None:
        self.kind: type[V] = get_origin(kind) or kind
        self.size = kind.extent()

    def holds(self, view: type[View[Any]]) -> type:
        return self.kind

    def __get__(self, view: View[Lanes], owner: type) -> V:
        return self.kind(view.rows + self.place(view.n), view.n)


class _Shared(Field):
    """One value for all lanes, at the start of its row."""

    def _cell(self, view: View[Lanes], kind: Any) -> Any:
        return builder().bitcast((view.rows + self.place(view.n)).value, kind.as_pointer())


class Word(_Shared):
    """A count, or the address of a routine."""

    def holds(self, view: type[View[Any]]) -> type:
        return int

    def __get__(self, view: View[Lanes], owner: type) -> int:
        return index(builder().load(self._cell(view, WORD)))

    def __set__(self, view: View[Lanes], value: int) -> None:
        builder().store(word(value), self._cell(view, WORD))


class Link(_Shared):
    """Rows that lie elsewhere."""

    def holds(self, view: type[View[Any]]) -> type:
        return Rows

    def __get__(self, view: View[Lanes], owner: type) -> Rows:
        return Rows(builder().load(self._cell(view, POINTER)))

    def __set__(self, view: View[Lanes], value: Rows) -> None:
        builder().store(value.value, self._cell(view, POINTER))
