import pytest

from hmrc.allocators import HmrcError
from hmrc.allocators.convex import Convex
from hmrc.allocators.parameters import parameter_values
from hmrc.allocators.registry import Method, load_class

PUBLISHED = ["convex", "luma", "piecewise", "vgg"]


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_default_is_hmrcs_recipe_and_the_papers_differs(name):
    default, hmrc, paper = (
        parameter_values(Method(name, given).create())
        for given in ({}, {"recipe": "hmrc"}, {"recipe": "paper"})
    )
    changed = {key: value for key, value in paper.items() if value != default[key]}
    assert default == hmrc
    assert default["recipe"] == "hmrc"
    assert changed == {"recipe": "paper", **load_class(name).paper_values}


def test_a_given_parameter_overrides_the_recipe_even_with_its_default():
    typed = Method("convex", {"fit_width": "4", "recipe": "paper", "probes": "6"}).create()
    built = Convex(recipe="paper", probes=6, fit_width=4.0)
    assert parameter_values(typed) == parameter_values(built)
    assert (built.probes, built.fit_width, built.innovation) == (6, 4, "qp1")


def test_a_subclass_keeps_the_recipes():
    class Mine(Convex):
        recipe: str = "paper"
        probes: int = 3

    assert (Mine().probes, Mine().innovation) == (3, "qp1")
    assert Mine(recipe="hmrc").innovation == "fitted"


def test_an_unknown_recipe_is_refused():
    with pytest.raises(HmrcError, match="one of hmrc, paper"):
        Convex(recipe="theirs")
