from dataclasses import replace
from urllib.parse import unquote

import numpy as np
import pytest

from postcast.inference.export.bif import write_bif
from tests.rain import random_network

NAMES = ["San Sebastián", "San_Sebastian", "000212", "table", 'a;b}\n{"c" // /* |,()', "北京", 7]
STATES = ["<0.1", ">0.1", "from_-5", "from_5"]


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_any_names_survive_in_a_file_that_pgmpy_and_pyagrum_both_read(tmp_path):
    import pyagrum
    from pgmpy.readwrite import BIFReader

    plain = random_network(len(NAMES), seed=2)
    network = replace(plain, names=NAMES, states=[STATES[:size] for size in plain.sizes]).to_pgmpy()
    write_bif(network, tmp_path / "network.bif")
    assert list(network.nodes) == NAMES
    read = BIFReader(tmp_path / "network.bif", include_properties=True).get_model()
    other = pyagrum.loadBN(str(tmp_path / "network.bif"))
    assert "San_Sebastian" in read.nodes
    assert len(read.nodes) == other.size() == len(NAMES)
    by_text = {str(name): name for name in NAMES}
    for node, properties in read.nodes(data=True):
        original = network.get_cpds(by_text[unquote(properties.get("name", node).strip('" '))])
        np.testing.assert_array_equal(read.get_cpds(node).values, original.values)
        states = [unquote(word) for word in properties["states"].strip('" ').split()]
        assert states == original.state_names[original.variable]
        np.testing.assert_allclose(
            np.sort(other.cpt(node).toarray(), None), np.sort(original.values, None), atol=1e-6
        )
