import pytest

import postcast as pc
from postcast.evaluation.report.panels.search import sections
from postcast.models.search import fit_configured, search_table
from tests import cases

DATA = cases.ensemble(days=100, leads=(72,))
SEARCH = {"method": "climatology", "search": {"members": [1, 30]}}


def test_without_a_search_the_settings_override_the_defaults():
    model = fit_configured({"method": "climatology", "seed": 3}, DATA, seed=1, delay="1d")
    assert (model.settings.seed, model.settings.delay.days) == (3, 1)
    assert search_table(model) is None
    assert sections("plain", model, DATA, None) == []


def test_a_distribution_is_chosen_over_a_single_value_and_refitted_to_everything():
    model = fit_configured(SEARCH, DATA)
    assert model.settings.members == 30
    assert model.parameters.equals(pc.create("climatology", members=30).fit(DATA).parameters)


def test_candidates_are_scored_on_later_cases_with_what_was_known_before_them():
    # The last 30 cases are held out. The first is issued on day 70, when case 67 is observed.
    early, late = DATA.isel(time=slice(0, 68)), DATA.isel(time=slice(70, None))
    forecast = pc.create("climatology", members=30).fit(early).predict(late)
    expected = forecast.crps(late.observation).mean().item()
    assert search_table(fit_configured(SEARCH, DATA)).crps[0] == pytest.approx(expected, rel=1e-6)


def test_the_search_is_saved_with_the_model_and_reported(tmp_path):
    fit_configured(SEARCH, DATA).save(tmp_path / "model.nc")
    (section,) = sections("c", pc.load(tmp_path / "model.nc"), DATA, None)
    note, table = section.blocks
    assert "members: 30" in note
    assert "120 training cases" in note
    assert table.outcome.tolist() == ["chosen", ""]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"search": {"members": 5}}, "needs a list"),
        ({"search": {"members": []}}, "needs a list"),
        ({"search": [1, 2]}, "give each setting a list"),
        ({"search": {"member": [1, 2]}}, "did you mean 'members'"),
        ({"search": {"members": [1, 0]}}, "greater than or equal to 1"),
        ({"members": 3, "search": {"members": [1, 2]}}, "both set and searched"),
        ({"search": {"members": list(range(1, 600))}}, "limit of 500"),
        ({"search": {"delay": ["0", "1d"]}}, "cannot be searched"),
    ],
)
def test_a_mistaken_search_is_refused_before_any_fit(options, message):
    with pytest.raises(pc.PostcastError, match=message):
        fit_configured({"method": "climatology", **options}, None)
