"""The evidence lower bound against the enumerated evidence."""

from dataclasses import replace

import pytest
from cases import CASES, data_of, exact_of
from exact import Exact

from glocaldp import GroupedData

pytestmark = pytest.mark.filterwarnings("ignore::glocaldp.TruncationWarning")


@pytest.mark.parametrize("case", CASES)
def test_the_variational_bound_rises_and_stays_below_the_evidence(case):
    fit = CASES[case][2].fit(data_of(case), method="variational", seed=0, progress=False)
    bound = fit.bound - fit._posterior.layout.log_jacobian(fit.data).sum()
    assert bound.diff().min() > -1e-9
    assert bound.iloc[-1] < exact_of(case).log_evidence


@pytest.mark.parametrize("case", list(CASES)[:5])
def test_with_one_cluster_the_bound_is_the_evidence(case):
    shared, local, model = CASES[case]
    shared, local = (["x1"], {}) if case == "full" else (shared, local)  # imputed cells leave a gap
    frame = data_of(case).to_frame()
    model = replace(model, max_global=1, max_local=1)
    data = GroupedData.from_frame(frame, "group", shared, local)
    fit = model.fit(data, method="variational", seed=0, progress=False)
    assert fit.bound.iloc[-1] == pytest.approx(Exact(frame, shared, local, model).log_evidence)
