import numpy as np
import pytest

from fl_alloc import InputError
from fl_alloc.training import Federation


@pytest.mark.parametrize("partition", ["iid", "non-iid"])
def test_dealt_rows_are_distinct_and_seeded(digits, partition):
    sizes = [1, 7, 100, 333]
    federation = Federation(digits, 4, sizes, partition=partition, seed=5)
    rows = np.concatenate(federation.parts)
    assert [len(part) for part in federation.parts] == sizes
    assert len(set(rows)) == sum(sizes)
    assert np.array_equal(np.concatenate(federation.repartitioned(5).parts), rows)
    assert not np.array_equal(np.concatenate(federation.repartitioned(6).parts), rows)


def test_sorted_shards_leave_a_device_few_labels(digits):
    def kinds(partition):
        parts = Federation(digits, 20, partition=partition).parts
        return [len(set(digits.labels[part])) for part in parts]

    assert max(kinds("non-iid")) <= 4 < min(kinds("iid"))


def test_the_papers_draw_gives_each_device_500_rows(digits):
    assert {len(set(part)) for part in Federation(digits, 9, partition="draw").parts} == {500}


def test_l_and_gamma_are_the_extreme_eigenvalues(diabetes):
    federation = Federation(diabetes, 4, ridge=0.2)
    spectra = [np.linalg.svd(diabetes.features[p])[1] ** 2 / len(p) for p in federation.parts]
    assert (federation.L, federation.gamma) == pytest.approx(
        (np.max(spectra) + 0.2, np.min(spectra) + 0.2)
    )


@pytest.mark.parametrize("loss", ["linear", "logistic", "cauchy"])
def test_gradients_are_those_of_the_losses(digits, loss):
    federation = Federation(digits, 3, [10, 90, 200], loss=loss)
    w, direction = np.random.default_rng(0).normal(size=(2, digits.dimension))
    rise = federation.at(w + 1e-5 * direction)[0] - federation.at(w - 1e-5 * direction)[0]
    np.testing.assert_allclose(federation.at(w)[1] @ direction, rise / 2e-5, rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"users": 500}, "too few rows: 442, where 500 devices need 500"),
        ({"samples": 100}, "--partition draw"),
        ({"samples": 500, "partition": "draw"}, "one device needs 500"),
        ({"samples": 2.5}, "whole numbers"),
        ({"samples": [1, 2]}, "one a device"),
        ({"loss": "logistic"}, "two values"),
        ({"loss": "hinge"}, "linear, logistic, cauchy"),
        ({"partition": "even"}, "iid, non-iid, draw"),
        ({"ridge": 0}, "raise --ridge"),
        ({"ridge": float("nan")}, "0 or more"),
        ({"seed": -1}, "seed is -1"),
    ],
)
def test_bad_settings_name_the_cure(diabetes, options, message):
    with pytest.raises(InputError, match=message):
        Federation(diabetes, **options)
