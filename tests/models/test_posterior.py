"""What is reported of the draws, and the posterior predictive distribution."""

import sys
import types

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models.oracles import artfima_covariance, conditional, dated_frame
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sm_artfima import ARMA, ARTFIMA, FitWarning
from sm_artfima._forecast.normals import Normals


def test_reports_are_statistics_of_the_draws(posterior, model):
    draws = posterior.draws
    assert draws.index.names == ["chain", "draw"]
    assert draws.loc[1].shape == (400, 6)
    assert list(draws) == list(posterior.ess.index) == list(posterior.rhat.index)
    assert list(draws) == model.param_names
    pd.testing.assert_series_equal(posterior.params, draws.mean())
    pd.testing.assert_series_equal(posterior.bse, draws.std())
    pd.testing.assert_series_equal(posterior.median_params, draws.median())
    pd.testing.assert_frame_equal(posterior.cov_params(), draws.cov())
    assert_allclose(posterior.conf_int(0.2), draws.quantile([0.1, 0.9]).T)
    assert posterior.pvalues["z"] == pytest.approx(
        2 * min((draws.z > 0).mean(), (draws.z < 0).mean())
    )
    assert posterior.dic == pytest.approx(posterior.mean_deviance + posterior.p_d)
    assert list(posterior.pvalues.dropna().index) == ["Intercept", "x", "z", "d"]


def test_in_sample_quantities_are_at_the_mode(posterior, model):
    at_mode = model.smooth(posterior.map_params, cov_type="none")
    assert_array_equal(posterior.resid, at_mode.resid)
    assert (posterior.llf, posterior.aic) == pytest.approx((at_mode.llf, at_mode.aic), rel=1e-14)
    assert posterior.process.lam == posterior.map_params["lambda"]
    assert_allclose(posterior.get_prediction().conf_int(), at_mode.get_prediction().conf_int())


def test_a_forecast_mixes_the_conditional_law_of_each_draw(posterior, frame, future):
    design = frame[["x", "z"]].to_numpy()
    laws = [
        conditional(frame.y.to_numpy()[:400], c + design @ [x, z], artfima_covariance(412, *rest))
        for c, x, z, *rest in posterior.draws.to_numpy()[::100]
    ]
    means = np.array([mean for mean, _ in laws])
    sds = np.sqrt([np.diag(cov) for _, cov in laws])

    forecast = posterior.get_forecast(12, exog=future, draws=8)
    assert_allclose(forecast.predicted_mean, means.mean(axis=0), atol=1e-6)
    second_moment = (means**2 + sds**2).mean(axis=0)
    assert_allclose(forecast.se_mean**2, second_moment - means.mean(axis=0) ** 2, rtol=1e-6)
    density = stats.norm.pdf(future.y, means, sds).mean(axis=0)
    assert_allclose(forecast.logpdf(future.y), np.log(density), atol=1e-6)
    for end, probability in zip(forecast.conf_int(0.1).to_numpy().T, [0.05, 0.95], strict=True):
        assert_allclose(stats.norm.cdf(end, means, sds).mean(axis=0), probability, atol=1e-6)


@pytest.fixture(scope="module")
def white_noise():
    """Twelve independent observations, whose predictive law is all but Student's t."""
    y = np.random.default_rng(0).standard_normal(12)
    law = stats.t(11, y.mean(), y.std(ddof=1) * np.sqrt(1 + 1 / 12))
    return ARMA(y).fit_mcmc(draws=4000, chains=2, rng=0), law


def test_the_predictive_law_of_white_noise_is_students(white_noise):
    posterior, law = white_noise
    forecast = posterior.get_forecast(2, draws=8000)
    assert_allclose(forecast.conf_int(0.02)[0], law.ppf([0.01, 0.99]), rtol=0.02)
    assert_allclose(forecast.logpdf([0.0, 2.0]), law.logpdf([0.0, 2.0]), atol=0.05)


def test_paths_carry_the_uncertainty_of_the_parameters(white_noise):
    posterior, law = white_noise
    simulated = posterior.simulate(2, anchor="end", repetitions=3000, rng=1)[:, 0].T
    for paths in (posterior.get_forecast(2, draws=8000).samples, simulated):
        assert stats.kstest(paths[:, 1], law.cdf).pvalue > 0.001
        # Two steps share an unknown mean, which gives them a correlation of 1 / (n + 1).
        error = np.corrcoef(paths.T)[0, 1] - 1 / 13
        assert abs(error) < 3.5 / np.sqrt(len(paths))


def test_paths_repeat_unless_another_seed_is_given(posterior, future):
    first, again, other = (posterior.get_forecast(12, future, rng=rng) for rng in (None, None, 1))
    assert first.samples.shape == (800, 12)
    assert first.samples.columns.equals(future.index)
    assert_array_equal(first.samples, again.samples)
    assert not np.allclose(first.samples, other.samples)
    assert_array_equal(first.summary_frame(), other.summary_frame())


def test_a_prediction_joins_the_sample_to_the_forecast(posterior, frame, future):
    joined = posterior.get_prediction(395, 411, exog=future, draws=50)
    parts = [posterior.get_prediction(395), posterior.get_forecast(12, future, draws=50)]
    assert_allclose(joined.summary_frame(), pd.concat([part.summary_frame() for part in parts]))
    assert_allclose(joined.logpdf(frame.y), pd.concat([part.logpdf(frame.y) for part in parts]))
    assert joined.samples.shape == (50, 17)


@given(
    components=st.lists(st.tuples(st.floats(-1e4, 1e4), st.floats(-3, 25)), min_size=1, max_size=9),
    alpha=st.floats(1e-6, 0.9),
    unit=st.sampled_from([1e-9, 1.0, 1e9]),
)
def test_mixture_quantiles_hold_for_components_of_any_width(components, alpha, unit):
    means, log_sds = np.array(components).T
    means, sds = unit * means, unit * np.exp(log_sds)
    ((lower, upper),) = Normals(means[:, None], sds[:, None] ** 2).interval(alpha)
    assert stats.norm.cdf(lower, means, sds).mean() == pytest.approx(alpha / 2, rel=1e-6)
    assert stats.norm.sf(upper, means, sds).mean() == pytest.approx(alpha / 2, rel=1e-6)


@pytest.mark.filterwarnings("ignore::sm_artfima.FitWarning")
def test_a_series_without_memory_gives_a_readable_summary_and_a_sane_forecast():
    posterior = ARTFIMA(dated_frame(60, d=0.0).z).fit_mcmc(draws=300, chains=2, rng=0)
    assert posterior.params["lambda"] > 1e4
    summary = posterior.summary()
    assert max(map(len, str(summary).splitlines())) <= 90
    assert "lambda" in summary.extra_txt.split("A long tail dominates")[1].splitlines()[0]
    assert_allclose(posterior.get_forecast(3).conf_int().abs(), 2, atol=0.8)


def test_doubts_about_the_chains_are_raised_and_shown(model):
    with pytest.warns(FitWarning) as caught:
        posterior = model.fit_mcmc(draws=20, chains=2, fixed={"lambda": 0.3}, rng=0)
    assert [str(warning.message) for warning in caught] == posterior.warnings
    assert all(text in posterior.summary().extra_txt for text in posterior.warnings)
    assert posterior.params["lambda"] == 0.3
    assert np.isnan(posterior.bse["lambda"])
    assert posterior.df_model == 5


@pytest.mark.filterwarnings("ignore:\\s*ArviZ:FutureWarning")
def test_to_arviz(posterior):
    arviz = pytest.importorskip("arviz")
    converted = posterior.to_arviz()
    assert_array_equal(converted.posterior["d"][1], posterior.draws.loc[1, "d"])
    assert float(arviz.ess(converted)["d"]) == pytest.approx(posterior.ess["d"], rel=0.01)
    assert -2 * float(converted.sample_stats["loglike"].mean()) == pytest.approx(
        posterior.mean_deviance
    )


@pytest.mark.filterwarnings("ignore::sm_artfima.FitWarning")
def test_to_arviz_avoids_reserved_names_and_fixed_parameters(sample):
    pytest.importorskip("arviz")
    model = ARMA.from_formula("y ~ I(x / 2) + draw", sample.rename(columns={"z": "draw"}))
    converted = model.fit_mcmc(20, 2, fixed={"sigma2": 1}, rng=0).to_arviz()
    assert set(converted.posterior.data_vars) == {"Intercept", "I(x ÷ 2)", "draw_"}


def test_to_arviz_gives_version_1_a_nested_dict(posterior, monkeypatch):
    version_1 = types.SimpleNamespace(__version__="1.0.0", from_dict=lambda data: data)
    monkeypatch.setitem(sys.modules, "arviz", version_1)
    assert posterior.to_arviz()["posterior"]["lambda"].shape == (2, 400)
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(ImportError, match="pip install arviz"):
        posterior.to_arviz()
