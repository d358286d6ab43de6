"""Spare calls such as `pow`, and loads, whose arguments have been met before or are the same in all lanes."""

import re

from .... import limits

# Scalar code keeps powers in a table by hash: the arguments and the result, in entries of four words.
_BITS = 12
SCALAR_WORDS = 4 << _BITS
# In lanes each call has an entry for each month, since its arguments often go by scenario and month alone.
SITES, MONTHS = 16, limits.MONTHS + 1
VARIABLES = 1024  # their places come after those entries
LANE_WORDS = SITES * MONTHS * 3 + VARIABLES

# The first argument is kept inverted, so that an entry of zeros matches nothing that arithmetic gives.
_POWER = f"""
define internal double @remembered_power(ptr %table, double %x, double %y) alwaysinline {{
  %plain = bitcast double %x to i64
  %first = xor i64 %plain, -1
  %second = bitcast double %y to i64
  %turned = call i64 @llvm.fshl.i64(i64 %second, i64 %second, i64 21)
  %both = xor i64 %plain, %turned
  %mixed = mul i64 %both, {0x9E3779B97F4A7C15 - 2**64}
  %place = lshr i64 %mixed, {64 - _BITS}
  %at_first = getelementptr [4 x i64], ptr %table, i64 %place, i64 0
  %at_second = getelementptr i64, ptr %at_first, i64 1
  %at_result = getelementptr i64, ptr %at_first, i64 2
  %kept_first = load i64, ptr %at_first
  %kept_second = load i64, ptr %at_second
  %same_first = icmp eq i64 %first, %kept_first
  %same_second = icmp eq i64 %second, %kept_second
  %same = and i1 %same_first, %same_second
  br i1 %same, label %known, label %new, !prof !{{!"branch_weights", i32 2000, i32 1}}
known:
  %kept = load double, ptr %at_result
  ret double %kept
new:
  %result = call double @llvm.pow.f64(double %x, double %y) nobuiltin
  store i64 %first, ptr %at_first
  store i64 %second, ptr %at_second
  store double %result, ptr %at_result
  ret double %result
}}
"""


def with_powers_remembered(module: str, entry: str, word: int) -> str:
    """A kernel whose powers go through the table to which word number `word` of its job points."""
    found = re.search(
        rf"^define [^\n]*@{entry}\([^\n]*(%[-\w$.\"]+)\)[^\n]*\n[^\n]*:\n(.*?)^}}$", module, re.M | re.S
    )
    assert found is not None
    if "call double @llvm.pow.f64(" not in found[2]:
        return module
    table = (
        f"%at_powers = getelementptr i64, ptr {found[1]}, i64 {word}\n%powers = load ptr, ptr %at_powers\n"
    )
    body = re.sub(
        r"call double @llvm\.pow\.f64\((.*)\).*", r"call double @remembered_power(ptr %powers, \1)", found[2]
    )
    return module[: found.start(2)] + table + body + module[found.end(2) :] + _POWER


def lane_functions(function: str, count: int, lanes: int) -> str:
    """`each.NAME` makes a call for each distinct argument, and `remembered.NAME` only for new ones."""
    reals, words, mask = (f"<{lanes} x {kind}>" for kind in ("double", "i64", "i1"))
    spread = f"{words} poison, <{lanes} x i32> zeroinitializer"
    arguments = ", ".join(["double %own_x", "double %own_y"][:count])
    return f"""
define internal {reals} @each.{function}({reals} %x, {reals} %y, {mask} %wanted, {reals} %known) noinline {{
start:
  %xs = bitcast {reals} %x to {words}
  %ys = bitcast {reals} %y to {words}
  br label %again
again:
  %left = phi {mask} [ %wanted, %start ], [ %still, %again ]
  %before = phi {reals} [ %known, %start ], [ %after, %again ]
  %bits = bitcast {mask} %left to i{lanes}
  %lane = call i{lanes} @llvm.cttz.i{lanes}(i{lanes} %bits, i1 false)
  %own_x = extractelement {reals} %x, i{lanes} %lane
  %own_y = extractelement {reals} %y, i{lanes} %lane
  %result = call double @{function}({arguments}) nobuiltin
  %word_x = bitcast double %own_x to i64
  %word_y = bitcast double %own_y to i64
  %one_x = insertelement {words} poison, i64 %word_x, i64 0
  %one_y = insertelement {words} poison, i64 %word_y, i64 0
  %all_x = shufflevector {words} %one_x, {spread}
  %all_y = shufflevector {words} %one_y, {spread}
  %same_x = icmp eq {words} %xs, %all_x
  %same_y = icmp eq {words} %ys, %all_y
  %same = and {mask} %same_x, %same_y
  %done = select {mask} %left, {mask} %same, {mask} zeroinitializer
  %one = insertelement {reals} poison, double %result, i64 0
  %all = shufflevector {reals} %one, {reals} poison, <{lanes} x i32> zeroinitializer
  %after = select {mask} %done, {reals} %all, {reals} %before
  %still = xor {mask} %left, %done
  %more_bits = bitcast {mask} %still to i{lanes}
  %more = icmp ne i{lanes} %more_bits, 0
  br i1 %more, label %again, label %end
end:
  ret {reals} %after
}}

define internal {reals} @remembered.{function}({reals} %x, {reals} %y, {mask} %wanted, ptr %at_x)
alwaysinline {{
  %plain = bitcast {reals} %x to {words}
  %xs = xor {words} %plain, splat (i64 -1)
  %ys = bitcast {reals} %y to {words}
  %at_y = getelementptr {words}, ptr %at_x, i64 1
  %at_result = getelementptr {words}, ptr %at_x, i64 2
  %kept_x = load {words}, ptr %at_x, align 8
  %kept_y = load {words}, ptr %at_y, align 8
  %kept = load {reals}, ptr %at_result, align 8
  %other_x = icmp ne {words} %xs, %kept_x
  %other_y = icmp ne {words} %ys, %kept_y
  %other = or {mask} %other_x, %other_y
  %missing = select {mask} %wanted, {mask} %other, {mask} zeroinitializer
  %bits = bitcast {mask} %missing to i{lanes}
  %any = icmp ne i{lanes} %bits, 0
  br i1 %any, label %new, label %known, !prof !{{!"branch_weights", i32 1, i32 20}}
known:
  ret {reals} %kept
new:
  %result = call {reals} @each.{function}({reals} %x, {reals} %y, {mask} %missing, {reals} %kept)
  %new_x = select {mask} %missing, {words} %xs, {words} %kept_x
  %new_y = select {mask} %missing, {words} %ys, {words} %kept_y
  store {words} %new_x, ptr %at_x, align 8
  store {words} %new_y, ptr %at_y, align 8
  store {reals} %result, ptr %at_result, align 8
  ret {reals} %result
}}
"""


def fetching(kind: str, suffix: str, lanes: int) -> str:
    """`fetch.KIND` loads from each lane's address. They are often the same, and a gather is slow."""
    values, pointers, words, mask = (f"<{lanes} x {each}>" for each in (kind, "ptr", "i64", "i1"))
    first = f"<{lanes} x i32> zeroinitializer"
    return f"""
define internal {values} @fetch.{kind}({pointers} %at, {mask} %wanted) alwaysinline {{
  %places = ptrtoint {pointers} %at to {words}
  %own = select {mask} %wanted, {words} %places, {words} zeroinitializer
  %place = call i64 @llvm.vector.reduce.umax.v{lanes}i64({words} %own)
  %one_place = insertelement {words} poison, i64 %place, i64 0
  %all_places = shufflevector {words} %one_place, {words} poison, {first}
  %other = icmp ne {words} %own, %all_places
  %apart = select {mask} %wanted, {mask} %other, {mask} zeroinitializer
  %bits = bitcast {mask} %apart to i{lanes}
  %alike = icmp eq i{lanes} %bits, 0
  br i1 %alike, label %once, label %each
once:
  %pointer = inttoptr i64 %place to ptr
  %value = load {kind}, ptr %pointer
  %one = insertelement {values} poison, {kind} %value, i64 0
  %all = shufflevector {values} %one, {values} poison, {first}
  ret {values} %all
each:
  %gathered = call {values} @llvm.masked.gather.v{lanes}{suffix}.v{lanes}p0(
    {pointers} %at, {mask} %wanted, {values} zeroinitializer)
  ret {values} %gathered
}}
"""
