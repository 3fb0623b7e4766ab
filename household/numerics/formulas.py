"""A user's own function, compiled so that our kernels can call it.

A kernel that took the function itself would be compiled anew for each, and never be cached. So it
takes the function's address and its parameters, which are plain numbers.
"""

import functools
import inspect
from collections.abc import Callable, Sequence
from types import CodeType, FunctionType
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.core.errors import NumbaError
from numba.extending import intrinsic, register_jitable

from ..errors import NoEquilibriumError, ParameterError
from .compiling import Array

MOST_PARAMETERS = 8
VALUE, FIRST_SLOPE, SECOND_SLOPE = range(3)

_SIGNATURE = numba.float64(numba.int64, *[numba.float64] * (2 + MOST_PARAMETERS))
_compiled: dict[Any, Any] = {}  # never emptied, as a kernel may still hold an address


class Formula(NamedTuple):
    """A compiled function of one or two variables. An address of 0 means that there is none."""

    address: float = 0.0
    parameters: tuple[float, ...] = (0.0,) * MOST_PARAMETERS

    def row(self) -> list[float]:
        return [self.address, *self.parameters]


@register_jitable
def formula_from(row: Array) -> Formula:
    return Formula(row[0], (row[1], row[2], row[3], row[4], row[5], row[6], row[7], row[8]))


def _call(_: Any, formula: Any, what: Any, first: Any, second: Any) -> Any:
    """In a kernel: the formula's `VALUE`, or its slope in the first or the second variable."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, parameters = (builder.extract_value(arguments[0], k) for k in range(2))
        numbers = [builder.extract_value(parameters, k) for k in range(MOST_PARAMETERS)]
        whole = builder.fptoui(address, context.get_value_type(numba.uintp))
        kind = numba.types.ExternalFunctionPointer(_SIGNATURE, get_pointer=int)
        function = builder.inttoptr(whole, context.get_function_pointer_type(kind))
        return builder.call(function, [*arguments[1:], *numbers])

    return numba.float64(formula, numba.int64, numba.float64, numba.float64), generate


call: Any = intrinsic(_call)


def compile_formula(
    function: Any, variables: Sequence[str], parameters: Any, with_slopes: bool, owner: str
) -> Formula:
    """``function(*variables, *parameters)``, which is compiled the first time that it is seen."""
    function = getattr(function, "py_func", function)
    numbers = _checked_parameters(parameters, owner)
    if not isinstance(function, FunctionType):
        raise ParameterError(f"{owner} needs a plain function, not {function!r}.")
    names = function.__code__.co_varnames[: function.__code__.co_argcount]
    if len(names) != len(variables) + len(numbers):
        raise ParameterError(
            f"The function of {owner} takes ({', '.join(names)}), but would be called with "
            f"{' and '.join(variables)}, and then {len(numbers)} parameters."
        )
    key = (function.__code__, len(variables), with_slopes, _surroundings(function, owner))
    if key not in _compiled:
        try:
            _compiled[key] = _compile(function, len(variables), len(numbers), with_slopes)
        except NumbaError as error:
            smooth = ", and no math.log, min, max or comparison of its variables" * with_slopes
            raise ParameterError(
                f"numba cannot compile the function of {owner}. Use arithmetic and NumPy functions "
                f"such as np.log on single numbers{smooth}."
            ) from error
    return Formula(float(_compiled[key].address), (*numbers, *Formula().parameters[len(numbers) :]))


def _checked_parameters(parameters: Any, owner: str) -> list[float]:
    try:
        numbers = np.array(parameters, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        numbers = np.empty((0, 0))
    if numbers.ndim != 1 or numbers.size > MOST_PARAMETERS:
        raise ParameterError(
            f"The parameters of {owner} must be at most {MOST_PARAMETERS} single numbers, not "
            f"{parameters!r}."
        )
    if np.isnan(numbers).any():
        raise NoEquilibriumError(f"The parameters of {owner} are not defined at these prices.")
    return numbers.tolist()


def _surroundings(function: FunctionType, owner: str) -> tuple[Any, ...]:
    """What the function reads from outside. Compiling freezes it, so a change must show."""
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    for name, value in zip(function.__code__.co_freevars, cells, strict=True):
        if not (inspect.ismodule(value) or callable(value)):
            raise ParameterError(
                f"The function of {owner} reads {name} from the code around it, which compiling "
                "would freeze. Make each number an argument, and give it in parameters."
            )
    values = [*cells, *map(function.__globals__.get, _global_names(function.__code__))]
    return tuple(v.tobytes() if isinstance(v, np.ndarray) else repr(v) for v in values)


@functools.cache
def _global_names(code: CodeType) -> list[str]:
    import dis

    return [one.argval for one in dis.get_instructions(code) if one.opname == "LOAD_GLOBAL"]


def _compile(function: Callable[..., Any], variables: int, count: int, with_slopes: bool) -> Any:
    """Slopes are by the complex step, ``Im f(x + i d) / d``, which subtracts nothing."""
    own = numba.njit(error_model="numpy")(function)

    @numba.njit(error_model="numpy")
    def at(first: Any, second: Any, parameters: Any) -> Any:
        return own(*((first, second)[:variables] + parameters[:count]))

    def value(what: int, first: float, second: float, *parameters: float) -> float:
        return at(first, second, parameters)

    def value_or_slope(what: int, first: float, second: float, *parameters: float) -> float:
        if what == FIRST_SLOPE:
            step = 1e-20 * first + 1e-200
            return at(complex(first, step), second, parameters).imag / step
        if what == SECOND_SLOPE:
            step = 1e-20 * second + 1e-100
            return at(first, complex(second, step), parameters).imag / step
        return at(first, second, parameters)

    chosen = numba.njit(error_model="numpy")(value_or_slope if with_slopes else value)

    @numba.cfunc(_SIGNATURE, error_model="numpy")
    def entry(what, first, second, p0, p1, p2, p3, p4, p5, p6, p7):  # type: ignore[no-untyped-def]
        return chosen(what, first, second, p0, p1, p2, p3, p4, p5, p6, p7)

    return entry
