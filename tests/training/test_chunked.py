import numpy as np
import xarray as xr

from postcast.training import chunked


def test_data_chunked_by_day_give_the_same_result_in_several_passes(monkeypatch):
    values = np.random.default_rng(0).normal(size=(6, 11))
    data = xr.Dataset({"observation": (("time", "station"), values)}, {"station": range(11)})
    monkeypatch.setattr(chunked, "_PASS_BYTES", 200)
    blocks = data.chunk(time=1).chunk(time=-1, station=2)
    found = chunked.gather_blocks(lambda block: block.mean("time"), blocks)
    np.testing.assert_allclose(found["observation"], values.mean(axis=0))
