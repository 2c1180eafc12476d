"""A published method runs as its paper has it, or with hmrc's changes."""

from collections.abc import Mapping
from functools import wraps
from typing import Any, ClassVar, Literal

from hmrc.allocators.interface import Allocator
from hmrc.errors import HmrcError


class PublishedMethod(Allocator):
    """The defaults are hmrc's recipe. Under `recipe=paper`, `paper_values` take their place."""

    paper_values: ClassVar[Mapping[str, object]] = {}

    recipe: Literal["hmrc", "paper"] = "hmrc"

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        set_fields = cls.__init__

        # A given parameter overrides the recipe, and only __init__ knows which ones were given.
        @wraps(set_fields)
        def follow_recipe(self: PublishedMethod, **given: Any) -> None:
            recipe = given.get("recipe", cls.recipe)
            if recipe not in ("hmrc", "paper"):
                raise HmrcError(f"{cls.__name__}: recipe={recipe}: expected one of hmrc, paper")
            set_fields(self, **({**cls.paper_values, **given} if recipe == "paper" else given))

        cls.__init__ = follow_recipe  # type: ignore[method-assign]
