import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmrc.allocators import InterModel, IntraModel, lambda_of_qp, qp_of_lambda


@given(st.integers(0, 51))
def test_qp_survives_the_way_through_lambda(qp):
    assert qp_of_lambda(lambda_of_qp(qp)) == qp


@given(st.floats(0.5, 2000), st.floats(1, 50))
def test_models_invert(lambda_, cost):
    inter, intra = InterModel(), IntraModel()
    assert inter.lambda_at(inter.bpp_at(lambda_)) == pytest.approx(lambda_)
    assert intra.lambda_at(intra.bpp_at(lambda_, cost), cost) == pytest.approx(lambda_)


@given(st.floats(5, 500), st.floats(0.01, 0.5))
def test_inter_model_learns_a_repeated_outcome(lambda_, bpp):
    model = InterModel()
    for _ in range(200):
        model.learn(lambda_, bpp)
    assert model.lambda_at(bpp) == pytest.approx(lambda_, rel=0.01)


def test_intra_model_raises_lambda_after_overspending():
    model = IntraModel()
    before = model.lambda_at(0.5, 10)
    model.learn(bits=1200, target_bits=1000, cost_per_pixel=10)
    assert model.lambda_at(0.5, 10) > before


@pytest.mark.parametrize(("bpp", "step"), [(0.029, 0.01), (0.03, 0.05), (0.3, 0.2), (0.5, 0.4)])
def test_hms_steps_rise_with_the_target(bpp, step):
    model = InterModel.for_target(bpp)
    assert (model.alpha_step, model.beta_step) == (step, step / 2)
