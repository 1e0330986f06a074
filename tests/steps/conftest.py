import numpy as np
import pytest


@pytest.fixture(autouse=True)
def as_inside_the_solver():
    """The steps use NaN for what does not exist, and their callers silence NumPy."""
    with np.errstate(all="ignore"):
        yield
