import pytest
import torch
from scipy import stats

import postcast as pc


@pytest.mark.parametrize(("loc", "scale"), [(3.0, 1.0), (0.0, 2.0), (-2.0, 1.0)])
def test_the_mean_of_a_squared_normal_is_its_integral(loc, scale):
    root = pc.nn.Normal(*torch.tensor([loc, scale], dtype=torch.float64))
    expected = stats.norm(loc, scale).expect(lambda x: x**2, lb=0)
    assert pc.nn.Squared(root).mean().item() == pytest.approx(expected, rel=1e-7)
