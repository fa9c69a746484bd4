"""Reading the pickles of suite2p and Cellpose as plain data.

Nothing that a pickle names is imported or called. The few names that these tools use lead to
stand-ins below, and any other is refused. Arrays are read-only views of the pickle's own bytes, so
memory and time grow with what a file holds, and never with what it claims.
"""

import math
import re
import struct
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from napari_lemonade.errors import LemonadeError

_MOST_STEPS = 10**8  # A stat.npy takes about 700 for each ROI.
_DTYPE = re.compile(r"[biufcSUOMm]\d{1,6}")
_KEYS = (str, bytes, bool, type(None))  # and small integers, as none of these is slow to hash
_U2, _U4, _U8, _I4, _F8 = (struct.Struct(code) for code in ("<H", "<I", "<Q", "<i", ">d"))
_U1 = struct.Struct("B")
# By opcode: numbers, constants, and the lengths that come before text and bytes.
_NUMBERS = {0x4D: _U2, 0x4A: _I4, 0x47: _F8}
_CONSTANTS = {0x4E: None, 0x88: True, 0x89: False, 0x29: ()}
_TEXTS = {0x8C: _U1, 0x58: _U4, 0x8D: _U8}
_SIZED = {0x43: _U1, 0x42: _U4, 0x8E: _U8, 0x96: _U8, 0x8A: _U1, **_TEXTS}


class _Foreign(Exception):
    """A pickle holds what is not plain data."""


@dataclass(slots=True, eq=False, repr=False)
class _Unbuilt:
    """An array, or the dtype of this `code`, whose content comes later in the pickle."""

    code: str | None = None
    built: Any = None


@dataclass(frozen=True, eq=False, repr=False)
class _StandIn:
    """`copies` says whether what it makes takes memory in proportion to its arguments."""

    make: Callable[..., Any]
    copies: bool = False


def unpickle(content: bytes, name: str, start: int = 0) -> Any:
    """What the file `name` holds from `start` on.

    Arrays of objects become flat lists, sets lists, paths text, and dates None. Containers may be
    shared or hold themselves, so check the type of whatever you take from them.
    """
    try:
        return _run(content, start)
    except _Foreign as error:
        raise LemonadeError(
            f"{name} holds {error}. A pickle could run code, so only plain numbers, text and "
            "arrays are read from one. Save it again with nothing else in it."
        ) from None
    except (ValueError, TypeError, LookupError, OverflowError, struct.error) as error:
        raise LemonadeError(f"{name} is damaged or cut short. Copy or save it again.") from error


def _run(content: bytes, at: int) -> Any:
    """Pickle's stack machine, for protocols 2 to 5, with the commonest opcodes first."""
    stack: list[Any] = []
    below: list[list[Any]] = []  # the stacks that marks have set aside
    memo: dict[int, Any] = {}
    spare = 4 * len(content)  # bytes that the stand-ins may copy
    for _ in range(_MOST_STEPS):
        code = content[at]
        at += 1
        if code == 0x94:  # MEMOIZE
            memo[len(memo)] = stack[-1]
        elif code == 0x68 or code == 0x6A:  # BINGET, LONG_BINGET
            value = memo[content[at] if code == 0x68 else _U4.unpack_from(content, at)[0]]
            at += 1 if code == 0x68 else 4
            stack.append(value.built if type(value) is _Unbuilt else value)
        elif code == 0x72:  # LONG_BINPUT
            memo[_U4.unpack_from(content, at)[0]] = stack[-1]
            at += 4
        elif code == 0x4B:  # BININT1
            stack.append(content[at])
            at += 1
        elif 0x85 <= code <= 0x87:  # TUPLE1 to TUPLE3
            stack[0x84 - code :] = (tuple(stack[0x84 - code :]),)
        elif code == 0x52:  # REDUCE
            arguments, stand_in = stack.pop(), stack[-1]
            if type(stand_in) is not _StandIn or type(arguments) is not tuple:
                raise ValueError("nothing to call")
            spare -= len(arguments)
            if spare >= 0 and stand_in.copies:
                spare -= sum(len(each) for each in arguments if isinstance(each, str | bytes))
            if spare < 0:
                raise ValueError("it unfolds to more than it holds")
            stack[-1] = stand_in.make(*arguments)
        elif code in _SIZED:
            length = _SIZED[code]
            first = at + length.size
            at = first + length.unpack_from(content, at)[0]
            value = content[first:at]  # If it claims too much, the next opcode is missing.
            if code in _TEXTS:
                value = value.decode(errors="surrogatepass")
            elif code == 0x8A:  # LONG1
                value = int.from_bytes(value, "little", signed=True)
            stack.append(value)
        elif code == 0x28:  # MARK
            below.append(stack)
            stack = []
        elif code == 0x74 or code == 0x91:  # TUPLE, FROZENSET
            items, stack = stack, below.pop()
            stack.append(tuple(items) if code == 0x74 else items)
        elif code == 0x62:  # BUILD
            state = stack.pop()
            stack[-1] = _build(stack[-1], state)
        elif code in _CONSTANTS:
            stack.append(_CONSTANTS[code])
        elif code in _NUMBERS:
            stack += _NUMBERS[code].unpack_from(content, at)
            at += _NUMBERS[code].size
        elif code in b"eu\x90":  # APPENDS, SETITEMS, ADDITEMS
            items, stack = stack, below.pop()
            _fill(stack[-1], items, code == 0x75)
        elif code in b"as":  # APPEND, SETITEM
            items = [stack.pop() for _ in range(1 + (code == 0x73))][::-1]
            _fill(stack[-1], items, code == 0x73)
        elif code in b"}]\x8f":  # EMPTY_DICT, EMPTY_LIST, EMPTY_SET
            stack.append({} if code == 0x7D else [])
        elif code == 0x71:  # BINPUT
            memo[content[at]] = stack[-1]
            at += 1
        elif code == 0x63:  # GLOBAL
            middle = content.index(b"\n", at)
            end = content.index(b"\n", middle + 1)
            stack.append(_named(content[at:middle].decode(), content[middle + 1 : end].decode()))
            at = end + 1
        elif code == 0x93:  # STACK_GLOBAL
            stack[-2:] = (_named(*stack[-2:]),)
        elif code == 0x80 or code == 0x95:  # PROTO, FRAME
            at += 1 if code == 0x80 else 8
        elif code == 0x2E:  # STOP
            return stack.pop()
        else:
            raise ValueError(f"opcode {code:#x}")
    raise _Foreign(f"more than {_MOST_STEPS:,} items")


def _fill(container: Any, items: list[Any], pairs: bool) -> None:
    if type(container) is not (dict if pairs else list):
        raise ValueError("nothing to fill")
    if isinstance(container, list):
        container.extend(items)
        return
    for key, value in zip(items[::2], items[1::2], strict=True):
        if type(key) not in _KEYS and not (type(key) is int and abs(key) < 2**60):
            raise _Foreign("a dictionary whose keys are not text or whole numbers")
        container[key] = value


def _build(target: Any, state: Any) -> Any:
    if type(target) is not _Unbuilt or type(state) is not tuple:
        raise ValueError("nothing to build")
    if target.code is None:
        _, shape, dtype, fortran, values = state
        target.built = _array(values, dtype, shape, "F" if fortran is True else "C")
    elif type(state[1]) is str and state[1] in ("<", ">", "|", "="):
        target.built = _plain_dtype(state[1] + target.code)
    else:
        raise ValueError("no byte order")
    return target.built


@lru_cache(64)
def _plain_dtype(code: str) -> np.dtype[Any]:
    return np.dtype(re.sub(r"O\d+", "O", re.sub("[Mm]", "i", code)))


def _dtype(code: Any, *_: Any) -> _Unbuilt:
    if type(code) is not str or not _DTYPE.fullmatch(code):
        raise _Foreign("an array of records")
    return _Unbuilt(code)


def _array(values: Any, dtype: Any, shape: Any, order: Any) -> Any:
    if not isinstance(dtype, np.dtype) or type(shape) is not tuple or len(shape) > 32:
        raise ValueError("no array")
    if not all(type(n) is int and n >= 0 for n in shape) or type(order) is not str:
        raise ValueError("no shape")
    count = math.prod(shape)
    if dtype.hasobject and type(values) is list and len(values) == count:
        return values
    if dtype.hasobject or type(values) is not bytes or len(values) != count * dtype.itemsize:
        raise ValueError("an array lacks its values")
    return np.frombuffer(values, dtype).reshape(shape, order="F" if order == "F" else "C")


def _scalar(dtype: Any, value: Any) -> Any:
    if not isinstance(dtype, np.dtype) or type(value) is not bytes or len(value) != dtype.itemsize:
        raise ValueError("no number")
    if dtype.kind == "U":
        return value.decode("utf-32-be" if dtype.byteorder == ">" else "utf-32-le")
    return value if dtype.kind == "S" else np.frombuffer(value, dtype).item()


def _encode(text: Any = "", _: Any = None) -> bytes:
    """Protocol 2 writes bytes as text in Latin-1."""
    return str.encode(text, "latin-1")


_UNBUILT, _UNREAD = _StandIn(lambda *_: _Unbuilt()), _StandIn(lambda *_: None)
_STAND_INS = {
    ("numpy", "ndarray"): _UNREAD,
    ("numpy", "dtype"): _StandIn(_dtype),
    ("_codecs", "encode"): _StandIn(_encode, copies=True),
    ("collections", "OrderedDict"): _StandIn(lambda: {}),
    **{("datetime", name): _UNREAD for name in ("datetime", "date", "timedelta", "timezone")},
    **{
        (f"numpy.{core}.{module}", name): stand_in
        for core in ("core", "_core")
        for module, name, stand_in in (
            ("multiarray", "_reconstruct", _UNBUILT),
            ("multiarray", "scalar", _StandIn(_scalar, copies=True)),
            ("numeric", "_frombuffer", _StandIn(_array)),
        )
    },
    **{
        (module, f"{kind}Path"): _StandIn(lambda *parts: "/".join(parts), copies=True)
        for module in ("pathlib", "pathlib._local")
        for kind in ("", "Posix", "Windows", "PurePosix", "PureWindows")
    },
    **{
        (module, name): stand_in
        for module in ("builtins", "__builtin__")
        for name, stand_in in (
            ("bytes", _StandIn(_encode, copies=True)),
            ("set", _StandIn(lambda items: items)),
            *((name, _UNREAD) for name in ("range", "xrange", "slice")),
        )
    },
}


def _named(module: Any, name: Any) -> _StandIn:
    if type(module) is not str or type(name) is not str:
        raise ValueError("no name")
    if (module, name) not in _STAND_INS:
        raise _Foreign(f"the Python object {module[:40] + '.' + name[:40]!r}")
    return _STAND_INS[module, name]
