import pytest

from hsi_torch.core.legend import Legend
from hsi_torch.data.sites import Sites
from hsi_torch.evaluation.results import Results, Trial
from hsi_torch.models.hierarchy.classifier import TreeClassifier
from hsi_torch.report.sections import model_sections
from tests.synthetic import spectra


@pytest.fixture(scope="module")
def report():
    x, y = spectra(codes=[10, 20, 30, 40, 50])
    model = TreeClassifier([[[10, 20], 30], [40, 50]]).fit(x, y)

    def body(groups):
        trials, config = [Trial(None, Sites.from_codes(y), y)], {"class_groups": groups}
        results = Results("t", trials, Legend({40: "marsh"}), model, config=config)
        return next((s.body for s in model_sections(results) if "groups" in s.title), None)

    return body


def test_counts_edges_within_and_between_groups_of_codes_or_names(report):
    _, table = report({"dry": [10, 20, 30], "wet": ["marsh", 50]})
    assert table.cells == [
        ["Within dry", "2.67"],  # 2, 3 and 3
        ["Within wet", "2.00"],
        ["Between dry and wet", "4.67"],  # 5, 5 and 4, to either
    ]


def test_is_absent_unless_groups_are_named(report):
    assert report(None) is None


def test_explains_mistakes_and_reports_the_rest(report):
    _, table, note = report({"dry": 10, "wet": ["mrash", 50]})
    assert table.cells == [["Between dry and wet", "5.00"]]
    assert "Did you mean 'marsh'?" in note
    assert "must name each group" in report([[10, 20], [30]])[0]
