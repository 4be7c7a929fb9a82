import pickle

import numpy as np
import pytest
from scipy import stats

from relkit import ModelError
from relkit.process import Delay, Process
from relkit.timing.distributions import MEAN_DIRECTIONS, STOCHASTICALLY_INCREASING, Amount

HISTOGRAM = stats.rv_histogram(([1, 3], [1.0, 2.0, 4.0]), density=False)
FORMS = [
    ({"mean": "5", "sd": "2"}, stats.gamma(6.25, scale=0.8)),
    ({"exponential": {"mean": 3}}, stats.expon(scale=3)),
    ({"gamma": {"shape": "1/2", "scale": 4}}, stats.gamma(0.5, scale=4)),
    ({"normal": {"mean": 10, "sd": 1}}, stats.norm(10, 1)),
    ({"lognormal": {"mean": 2**0.5, "sd": 2**0.5}}, stats.lognorm(np.log(2) ** 0.5)),
    ({"uniform": [1, "3,5"]}, stats.uniform(1, 2.5)),
    ({"pert": [1, 2, 9]}, stats.beta(1.5, 4.5, 1, 8)),
    ({"discrete": {"values": [0, 1], "probabilities": ["70%", 0.3]}}, stats.bernoulli(0.3)),
    (stats.weibull_min(2, scale=3), stats.weibull_min(2, scale=3)),
    (stats.binom(5, 0.3, loc=1), stats.binom(5, 0.3, loc=1)),
    (stats.rv_discrete(values=([0, 1], [0.7, 0.3])), stats.bernoulli(0.3)),
    (HISTOGRAM, HISTOGRAM),
]


def alone(time, **options):
    return Process(Delay("wait", time=time), errors=["slip"], **options)


@pytest.mark.parametrize(("written", "peer"), FORMS)
def test_each_form_is_the_distribution_that_scipy_has(written, peer):
    model = alone(written)
    saved = pickle.loads(pickle.dumps(Process.from_dict(model.to_dict())))
    assert saved == model
    time, times = saved.evaluate().time, peer.ppf([0.01, 0.3, 0.6, 0.999])
    assert (time.mean, time.variance) == pytest.approx((peer.mean(), peer.var()))
    assert saved.time_distribution().cdf(times) == pytest.approx(peer.cdf(times), abs=1e-9)
    if hasattr(peer, "pdf"):
        assert saved.time_distribution().density(times) == pytest.approx(peer.pdf(times), abs=1e-6)
    drawn = Amount.read(written).law({}).sample(np.random.default_rng(1), 20_000)
    assert (drawn[:, None] <= times).mean(axis=0) == pytest.approx(peer.cdf(times), abs=0.015)


@pytest.mark.parametrize(
    "written",
    [
        {"mean": 2, "sd": 0},
        {"uniform": [2, 2]},
        {"pert": [2, 2, 2]},
        {"normal": {"mean": 2, "sd": 0}},
    ],
)
def test_a_distribution_without_spread_is_a_fixed_time(written):
    assert list(alone(written).time_distribution().cdf([1.999, 2])) == [0, 1]


@pytest.mark.parametrize(
    ("written", "complaint"),
    [
        (-1, "at least 0"),
        (1e200, "too large"),
        ({"gamma": {"shape": 1e99, "scale": 1e99}}, "too large"),
        ({"normal": {"mean": 2, "sd": 1}}, "too often negative"),
        ({"uniform": [3, 1]}, "out of order"),
        ({"pert": [1, 2]}, "expected 3 values"),
        ({"mean": 0, "sd": 1}, "mean of 0"),
        ({"mean": 1}, "'sd' is missing"),
        ({"lognorml": {}}, "did you mean 'lognormal'"),
        ({"discrete": {"values": [1, 2], "probabilities": [0.5, 0.6]}}, "sum to 1.1"),
        ({"scipy": {"name": "describe"}}, "unknown scipy distribution"),
        (stats.norm(1, 1), "negative with probability"),
        (stats.pareto(1.5), "no finite mean and variance"),
        (stats.gamma, "give the distribution its numbers"),
    ],
)
def test_bad_times_are_refused(written, complaint):
    with pytest.raises(ModelError, match=complaint):
        alone(written)


def test_fields_are_inputs_with_limits():
    model = alone({"uniform": ["least", 4]}, parameters={"least": 2})
    assert list(model.sweep({"wait.time.most": [4, 6]})["time.mean"]) == [3, 4]
    with pytest.raises(ModelError, match="out of order"):
        model.with_parameters(least=5)


FIELDS = {
    "fixed": (3.0,),
    "exponential": (3.0,),
    "moments": (3.0, 1.0),
    "normal": (8.0, 1.0),
    "lognormal": (3.0, 1.0),
    "gamma": (2.0, 3.0),
    "uniform": (2.0, 4.0),
    "pert": (2.0, 3.0, 7.0),
}


def with_each_field_raised(form):
    fields = FIELDS[form]
    for index, field in enumerate(fields):
        yield Amount(form, (*fields[:index], field + 0.5, *fields[index + 1 :]))


@pytest.mark.parametrize("form", MEAN_DIRECTIONS)
def test_the_mean_moves_with_each_field_as_declared(form):
    before = Amount(form, FIELDS[form]).moments({})[0]
    signs = [np.sign(each.moments({})[0] - before) for each in with_each_field_raised(form)]
    assert tuple(signs) == MEAN_DIRECTIONS[form]


@pytest.mark.parametrize("form", sorted(STOCHASTICALLY_INCREASING))
def test_no_deadline_is_easier_to_meet_when_a_field_rises(form):
    def cdf(amount):
        return Process(Delay("wait", time=amount)).time_distribution().cdf(np.linspace(0, 30, 61))

    before = cdf(Amount(form, FIELDS[form]))
    assert all((cdf(each) <= before + 1e-9).all() for each in with_each_field_raised(form))
