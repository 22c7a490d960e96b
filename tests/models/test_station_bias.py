import pytest
import torch

from postcast.models.emos.fits import station_bias


def test_a_case_is_left_out_of_its_own_station_bias():
    # By hand: the variance is 2 within sites and 7 between them, so k = 2/7.
    error = torch.tensor([[1.0, 3.0, -1.0, -3.0]], dtype=torch.float64)
    bias, without_own = station_bias(error, torch.ones_like(error), torch.tensor([[0, 0, 1, 1]]), 2)
    assert bias[0].tolist() == pytest.approx([1.75, -1.75])
    assert without_own[0].tolist() == pytest.approx([7 / 3, 7 / 9, -7 / 3, -7 / 9])
