"""The loop that plays a tape, compiled by Numba. Each step works on a block of elements with vector instructions."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic

from diffmem.mesh.mesh import Floats
from diffmem.solver.compiled import compiled

_BLOCK = 64  # elements
_BYTES = 8 * _BLOCK
_VECTOR = ir.VectorType(ir.DoubleType(), _BLOCK)


class Tape(NamedTuple):
    steps: Any  # (steps, 5): an index into STEPS, a register, and three more; to load or store, an array and its row
    constants: Floats  # of the first registers
    registers: int


def play(tape: Tape, arrays: Sequence[Floats], count: int) -> None:
    """`arrays` are those that the tape names: contiguous float64, in rows of `count`. Nothing here checks that."""
    room = np.zeros((tape.registers + 1) * _BLOCK)
    aligned = -room.ctypes.data % _BYTES // 8
    registers = room[aligned : aligned + tape.registers * _BLOCK].reshape(-1, _BLOCK)
    registers[: len(tape.constants)] = tape.constants[:, None]
    _play(tape.steps, registers.ctypes.data, np.array([array.ctypes.data for array in arrays], np.int64), count)


def _library(name: str) -> Callable[..., Any]:
    def call(builder: Any, *vectors: Any) -> Any:
        signature = ir.FunctionType(_VECTOR, [_VECTOR] * len(vectors))
        return builder.call(get_or_insert_function(builder.module, signature, f"llvm.{name}.v{_BLOCK}f64"), vectors)

    return call


def _comparison(relation: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(relation, a, b), _VECTOR(1.0), _VECTOR(0.0))


def _extreme(relation: str) -> Callable[..., Any]:
    """NaN in either gives NaN."""
    return lambda builder, a, b: builder.select(
        builder.or_(builder.fcmp_ordered(relation, a, b), builder.fcmp_unordered("uno", a, a)), a, b
    )


# How many operands each step has, and its instructions.
_INSTRUCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    "add": (2, ir.IRBuilder.fadd),
    "sub": (2, ir.IRBuilder.fsub),
    "mul": (2, ir.IRBuilder.fmul),
    "div": (2, ir.IRBuilder.fdiv),
    "neg": (1, ir.IRBuilder.fneg),
    "abs": (1, _library("fabs")),
    "sqrt": (1, _library("sqrt")),
    "sin": (1, _library("sin")),
    "cos": (1, _library("cos")),
    "pow": (2, _library("pow")),
    "max": (2, _extreme(">")),
    "min": (2, _extreme("<")),
    "lt": (2, _comparison("<")),
    "le": (2, _comparison("<=")),
    "eq": (2, _comparison("==")),
    "select": (3, lambda builder, a, b, c: builder.select(builder.fcmp_ordered("==", a, _VECTOR(0.0)), b, c)),
    "mul_add": (3, lambda builder, a, b, c: builder.fadd(builder.fmul(a, b), c)),
    "mul_sub": (3, lambda builder, a, b, c: builder.fsub(builder.fmul(a, b), c)),
    "sub_mul": (3, lambda builder, a, b, c: builder.fsub(c, builder.fmul(a, b))),
}
# Numba compiles these numbers in, and notices changes only in this file.
STEPS = (*_INSTRUCTIONS, "load", "store")
_LOAD, _STORE = STEPS.index("load"), STEPS.index("store")


@intrinsic
def _calculate(_: Any, step: Any, target: Any, first: Any, second: Any, third: Any) -> Any:
    """Registers are given by address. Numba would not vectorise a loop whose target may be one of its operands."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        result, *operands = (builder.inttoptr(address, _VECTOR.as_pointer()) for address in arguments[1:])
        done = builder.append_basic_block()
        switch = builder.switch(arguments[0], done)
        for name, (count, instructions) in _INSTRUCTIONS.items():
            switch.add_case(arguments[0].type(STEPS.index(name)), case := builder.append_basic_block())
            builder.position_at_end(case)
            builder.store(instructions(builder, *(builder.load(own, align=8) for own in operands[:count])), result, 8)
            builder.branch(done)
        builder.position_at_end(done)

    return types.void(step, target, first, second, third), generate


def _mover(kind: Any) -> Any:
    @intrinsic
    def move(_: Any, source: Any, target: Any) -> Any:
        def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
            start, end = (builder.inttoptr(address, kind.as_pointer()) for address in arguments)
            builder.store(builder.load(start, align=8), end, 8)

        return types.void(source, target), generate

    return move


_move_block, _move_one = _mover(_VECTOR), _mover(ir.DoubleType())


@compiled
def _play(steps: Any, registers: int, arrays: Any, count: int) -> None:
    for start in range(0, count, _BLOCK):
        for index in range(len(steps)):
            step, own = steps[index, 0], registers + _BYTES * steps[index, 1]
            a, b, c = steps[index, 2], steps[index, 3], steps[index, 4]
            if step < _LOAD:
                _calculate(step, own, registers + _BYTES * a, registers + _BYTES * b, registers + _BYTES * c)
                continue
            row = arrays[a] + 8 * (b * count + start)
            source, target = (own, row) if step == _STORE else (row, own)
            if start + _BLOCK <= count:
                _move_block(source, target)
            else:
                for offset in range(0, 8 * (count - start), 8):
                    _move_one(source + offset, target + offset)
