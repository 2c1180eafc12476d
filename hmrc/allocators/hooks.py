"""Every hook is optional, so a class with a misspelt one would run as its base does, unnoticed."""

import difflib
import inspect
from collections.abc import Iterator
from functools import cached_property
from types import CodeType

from hmrc.allocators.interface import Allocator
from hmrc.allocators.parameters import parameter_fields
from hmrc.errors import log

_HOOK_PREFIXES = ("decide", "learn", "plan", "while_", "on_")


def warn_of_unused_hooks(allocator: Allocator) -> None:
    """Only the user's classes are examined. A name that their own code uses is no mistake."""
    name, classes = type(allocator).__name__, type(allocator).__mro__[:-1]
    users = [each for each in classes if not each.__module__.startswith("hmrc.")]
    known = {x for each in classes if each not in users for x in vars(each) if x[0] != "_"}
    members = [item for each in users for item in vars(each).items()]
    used = {word for _, member in members for word in _names_in(member)}
    used |= {field.name for field in parameter_fields(allocator)}
    for member, value in dict(members).items():
        if member in known or member in used or member.startswith("_"):
            continue
        is_hook_like = callable(value) and member.startswith(_HOOK_PREFIXES)
        close = difflib.get_close_matches(member.lower(), known, 1, 0.4 if is_hook_like else 0.8)
        if close or is_hook_like:
            hint = f". Did you mean {close[0]}?" if close else ""
            log.warning(f"{name}.{member} is no hook or setting, so hmrc never uses it{hint}")
    has_no_other_base = set(classes) - set(users) == {Allocator}
    if users and has_no_other_base and not any(x in known and callable(y) for x, y in members):
        log.warning(f"{name} has no hook, such as decide_picture, and runs as {allocator.proposer}")


def _names_in(member: object) -> Iterator[str]:
    """The attributes and globals that a function names, also in the functions inside it."""
    if isinstance(member, property | cached_property):
        member = member.fget if isinstance(member, property) else member.func
    code = getattr(inspect.unwrap(member), "__code__", None) if callable(member) else member
    if isinstance(code, CodeType):
        yield from code.co_names
        yield from (name for inner in code.co_consts for name in _names_in(inner))
