import numpy as np
import pytest
from scipy import stats

from detector._base.random import Purpose, Stream, Use, _mix

P_VALUE = 1e-5


def test_the_hash_is_splitmix64():
    counters = np.arange(1, 4, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    assert _mix(counters).tolist() == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]


def test_a_draw_depends_on_its_address_alone():
    whole = Stream(7, 1, 2).bits(np.arange(10), 20)
    part = Stream(7, 1).child(2).bits(np.array([8, 3]), 5, first=11)
    np.testing.assert_array_equal(part, whole[[8, 3], 11:16])
    assert Stream(7, 1).generator().random() == Stream(7).child(1).generator().random()


def test_streams_share_no_word_and_are_uncorrelated():
    streams = [Stream(seed, purpose) for seed in (0, 1, 2**32, 2**63 - 1) for purpose in Purpose]
    streams += [streams[0].child(use) for use in Use] + [streams[0].line(n) for n in range(8)]
    trials, count = np.array([0, 1, 2**32]), 4000
    words = np.array([stream.bits(trials, count) for stream in streams])
    assert len(np.unique(words)) == words.size
    rows = np.vstack([stream.normal(trials, count) for stream in streams])
    scores = np.corrcoef(rows)[np.triu_indices(len(rows), 1)] * np.sqrt(count)
    assert np.abs(scores).max() < stats.norm.isf(P_VALUE / len(scores))


@pytest.mark.parametrize("shape", [(1, 200_000), (200_000, 1), (500, 400)])
@pytest.mark.parametrize(("method", "law"), [("uniform", stats.uniform), ("normal", stats.norm)])
def test_draws_follow_their_law_along_a_trial_and_across_trials(shape, method, law):
    values = getattr(Stream(0), method)(np.arange(shape[0]), shape[1]).ravel()
    assert stats.kstest(values, law.cdf).pvalue > P_VALUE
    assert stats.pearsonr(values[1:], values[:-1]).pvalue > P_VALUE


def test_the_extreme_words_give_finite_normals(monkeypatch):
    monkeypatch.setattr(Stream, "bits", lambda *_: np.array([[0, 2**64 - 1]], np.uint64))
    lowest, highest = Stream(0).normal(np.arange(1), 2)[0]
    assert 8 < highest == -lowest < 9
