import numpy as np
import pytest

from fl_alloc.training import load_dataset, make_dataset


@pytest.fixture(scope="session")
def digits():
    return load_dataset()


@pytest.fixture(scope="session")
def diabetes():
    from sklearn.datasets import load_diabetes

    return make_dataset(*load_diabetes(return_X_y=True), name="diabetes")


@pytest.fixture(scope="session")
def pooled():
    """The features and targets of all devices together."""

    def rows_of(federation):
        rows = np.concatenate(federation.parts)
        return federation.dataset.features[rows], federation.dataset.target[rows]

    return rows_of
