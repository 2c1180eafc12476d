"""Many encodes as one study: experiment files, jobs, the result store, and their execution.

`hmrc.sweep(...)` runs one and returns a DataFrame; see `help(hmrc.api.sweep)`.
"""

import importlib
import sys
import types
from typing import Any


class _CallablePackage(types.ModuleType):
    """`hmrc.sweep` names this package and the API's function, in any order of imports."""

    @property
    def __wrapped__(self) -> Any:
        return importlib.import_module("hmrc.api").sweep

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self.__wrapped__(*arguments, **options)


sys.modules[__name__].__class__ = _CallablePackage
