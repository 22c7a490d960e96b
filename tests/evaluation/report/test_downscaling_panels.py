import numpy as np
import pytest
import xarray as xr

import postcast as pc
from postcast.evaluation.page import Picture
from postcast.evaluation.plots.downscaling.fields import plot_prototypes
from postcast.evaluation.report.panels import downscaling
from tests import cases
from tests.models.downscaling.simulated import split, weather


def captions(model, data):
    train, test = split(data, 100)
    found = downscaling.sections(
        "mine", model.fit(train), data, model.predict(test.isel(time=slice(4, None)))
    )
    return " ".join(
        b.caption for section in found for b in section.blocks if isinstance(b, Picture)
    )


@pytest.mark.parametrize(
    ("method", "shown"),
    [
        ("cca", "canonical variate"),
        ("weather-types", "Ward's regions"),
        ("mlp", "course of training"),
    ],
)
def test_each_method_shows_what_it_learned(method, shown):
    assert shown in captions(pc.create(method, components=2), weather(days=120))


def test_a_som_shows_its_ensembles_and_a_pattern_of_sites_has_no_maps():
    data = weather(days=120)
    data["psl"] = data["psl"] + xr.DataArray([-500, 500], {"member": [0, 1]})
    assert "on the lattice" in captions(pc.SOM(components=1), data)
    found = captions(pc.SOM(), cases.as_grid(cases.ensemble()))
    assert "fingerprint" in found
    assert "EOFs" not in found


def test_a_prototype_is_drawn_at_its_node_with_north_up():
    model = pc.SOM(shape=(2, 3)).fit(weather(days=120))
    image = plot_prototypes(model, "ta").axes[0].images[0].get_array()
    field = model.prototypes(anomaly=True)["ta"].sel(type=5)
    corners = field.sel(field_lat=[45, 36], field_lon=-9)
    np.testing.assert_allclose(image[[43, 79], 100], corners)
