"""Teaches Numba the type of `lanes`, and emits LLVM's vector instructions for it. LLVM fits them to the processor."""

import functools
import operator
from collections.abc import Callable
from typing import Any, NamedTuple, Self, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, make_attribute_wrapper, models, register_model, type_callable

F = TypeVar("F", bound=Callable[..., Any])

#: A cache line. On most processors that is two or four registers, which then work side by side.
BYTES = 64
#: A product and a sum may fuse, but nothing is reordered.
FLAGS = ("contract",)


class _Reals(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"{type(self).__name__}({dtype})")


class _Complexes(_Reals):
    pass


@register_model(_Reals)
class _RealsModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Reals) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, 8 * BYTES // kind.dtype.bitwidth))


@register_model(_Complexes)
class _ComplexesModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Complexes) -> None:
        super().__init__(manager, kind, [("real", _Reals(kind.dtype)), ("imag", _Reals(kind.dtype))])


make_attribute_wrapper(_Complexes, "real", "real")
make_attribute_wrapper(_Complexes, "imag", "imag")


class _Argument(NamedTuple):
    """An array or an index, as the compiler holds it."""

    context: Any
    builder: Any
    kind: Any
    value: Any


class Vector:
    """Lanes, as the compiler holds them. Arithmetic on one emits the instructions for it."""

    def __init__(self, builder: Any, *parts: Any) -> None:
        self.builder, self.parts = builder, parts

    @staticmethod
    def kind(dtype: Any, *, is_complex: bool = False) -> _Reals:
        return (_Complexes if is_complex else _Reals)(dtype)

    @property
    def is_complex(self) -> bool:
        return len(self.parts) == 2

    @property
    def real(self) -> Self:
        return self._of(self.parts[0])

    @property
    def imag(self) -> Self:
        return self._of(self.parts[1])

    @property
    def zero(self) -> Self:
        return self._of(self.parts[0].type(None))

    def with_imag(self, imag: Self) -> Self:
        return self._of(*self.parts, *imag.parts)

    def conjugate(self) -> Self:
        return self._of(self.parts[0], self.builder.fneg(self.parts[1]))

    def __add__(self, other: Self) -> Self:
        return self._part_by_part(self.builder.fadd, other)

    def __sub__(self, other: Self) -> Self:
        return self._part_by_part(self.builder.fsub, other)

    def __mul__(self, other: Self) -> Self:
        if self.is_complex and other.is_complex:
            real = self.real * other.real - self.imag * other.imag
            return real.with_imag(self.real * other.imag + self.imag * other.real)
        return self._of(*(self.builder.fmul(a, b, flags=FLAGS) for a in self.parts for b in other.parts))

    def __truediv__(self, divisor: Self) -> Self:
        (real,) = divisor.parts
        return self._of(*(self.builder.fdiv(part, real) for part in self.parts))

    def multiply_add(self, other: Self, addend: Self) -> Self:
        real = addend.real + self.real * other.real - self.imag * other.imag
        return real.with_imag(addend.imag + self.real * other.imag + self.imag * other.real)

    def where(self, relation: str, other: Self, then: Self, otherwise: Self) -> Self:
        holds = self.builder.fcmp_ordered(relation, *self.parts, *other.parts)
        return self._of(self.builder.select(holds, *then.parts, *otherwise.parts))

    def intrinsic(self, name: str) -> Self:
        kind = self.parts[0].type
        name = f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}"
        function = cgutils.get_or_insert_function(self.builder.module, ir.FunctionType(kind, [kind]), name)
        return self._of(self.builder.call(function, self.parts))

    def folded(self, combine: Callable[[Self, Self], Self]) -> Any:
        """Half with half, down to one number."""
        (value,) = self.parts
        while half := value.type.count // 2:
            low, high = (self._picked(value, range(start, start + half)) for start in (0, half))
            (value,) = combine(self._of(low), self._of(high)).parts
        return self.builder.extract_element(value, cgutils.int32_t(0))

    def any_positive(self) -> Any:
        signs = self.builder.fcmp_ordered(">", *self.parts, *self.zero.parts)
        bits = self.builder.bitcast(signs, ir.IntType(signs.type.count))
        return self.builder.icmp_unsigned("!=", bits, bits.type(0))

    @classmethod
    def load(cls, array: _Argument, index: _Argument) -> Self:
        return cls(array.builder, array.builder.load(_pointer(array, index), align=4))

    @classmethod
    def load_complex(cls, array: _Argument, index: _Argument) -> Self:
        return cls(array.builder, *(array.builder.load(_pointer(array, index, plane), align=4) for plane in (0, 1)))

    @staticmethod
    def store(array: _Argument, index: _Argument, lanes: "Vector") -> None:
        for plane, part in enumerate(lanes.parts):
            array.builder.store(part, _pointer(array, index, plane if lanes.is_complex else None), align=4)

    @classmethod
    def of(cls, argument: _Argument, dtype: Any) -> Self:
        """Lanes as they are, or a number in every lane."""
        context, builder, kind, value = argument
        is_complex = isinstance(kind, _Complexes | types.Complex)
        parts = [builder.extract_value(value, plane) for plane in (0, 1)] if is_complex else [value]
        if isinstance(kind, _Reals):
            return cls(builder, *parts)
        empty = context.get_value_type(_Reals(dtype))(ir.Undefined)
        numbers = (context.cast(builder, part, kind.underlying_float if is_complex else kind, dtype) for part in parts)
        firsts = (builder.insert_element(empty, number, cgutils.int32_t(0)) for number in numbers)
        return cls(builder, *(cls(builder)._picked(first, [0] * empty.type.count) for first in firsts))

    def _of(self, *parts: Any) -> Self:
        return type(self)(self.builder, *parts)

    def _part_by_part(self, emit: Any, other: Self) -> Self:
        ours, theirs = (
            it.with_imag(it.zero) if that.is_complex > it.is_complex else it
            for it, that in [(self, other), (other, self)]
        )
        return self._of(*(emit(a, b, flags=FLAGS) for a, b in zip(ours.parts, theirs.parts, strict=True)))

    def _picked(self, value: Any, lanes: range | list[int]) -> Any:
        return self.builder.shuffle_vector(value, value, ir.VectorType(cgutils.int32_t, len(lanes))(list(lanes)))


def _pointer(array: _Argument, index: _Argument, plane: int | None = None) -> Any:
    context, builder, kind, value = array
    is_tuple = isinstance(index.kind, types.BaseTuple)
    given = zip(cgutils.unpack_tuple(builder, index.value), index.kind, strict=True) if is_tuple else [index[:1:-1]]
    places = [context.cast(builder, place, place_kind, types.intp) for place, place_kind in given]
    if plane is not None:
        places.insert(-1, cgutils.intp_t(plane))
    if kind.layout != "C" or kind.ndim != len(places):
        raise TypeError(f"lanes cannot be taken from {kind} at {index.kind}")
    first = cgutils.get_item_pointer(context, builder, kind, context.make_array(kind)(context, builder, value), places)
    return builder.bitcast(first, context.get_value_type(_Reals(kind.dtype)).as_pointer())


def _widest(*kinds: Any) -> _Reals:
    """Numbers take the precision of the lanes beside them."""
    lanes = [kind.dtype for kind in kinds if isinstance(kind, _Reals)]
    dtype = lanes[0] if lanes else getattr(kinds[0], "underlying_float", kinds[0])
    return Vector.kind(dtype, is_complex=any(isinstance(kind, _Complexes | types.Complex) for kind in kinds))


def _lower(emit: Callable[..., Any], context: Any, builder: Any, signature: Any, values: Any) -> Any:
    arguments: list[Any] = [_Argument(context, builder, *each) for each in zip(signature.args, values, strict=True)]
    first = 2 if isinstance(signature.args[0], types.Array) else 0  # An array and its index stay as they are.
    arguments[first:] = [Vector.of(each, _widest(*signature.args[first:]).dtype) for each in arguments[first:]]
    result = emit(*arguments)
    if not isinstance(result, Vector):
        return context.get_dummy_value() if result is None else result
    return cgutils.make_anonymous_struct(builder, result.parts) if result.is_complex else result.parts[0]


def compiled_as(emit: Callable[..., Any], result: Callable[..., Any] = _widest) -> Callable[[F], F]:
    """In kernels, a call to the function becomes the instructions that `emit` makes. `result` gives their type."""

    def register(function: F) -> F:
        type_callable(function)(lambda _: functools.wraps(function)(lambda *kinds: result(*kinds)))
        lower_builtin(function, types.VarArg(types.Any))(functools.partial(_lower, emit))
        return function

    return register


def _of_operands(first: Any, second: Any) -> _Reals | None:
    return _widest(first, second) if isinstance(first, _Reals) or isinstance(second, _Reals) else None


for _name in "add", "sub", "mul", "truediv":
    for _operator in getattr(operator, _name), getattr(operator, f"i{_name}"):
        type_callable(_operator)(lambda _: _of_operands)
        for _operands in (_Reals, _Reals), (_Reals, types.Number), (types.Number, _Reals):
            lower_builtin(_operator, *_operands)(functools.partial(_lower, getattr(operator, _name)))
