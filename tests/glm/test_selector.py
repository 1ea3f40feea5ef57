import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import fdrcore
from fdrcore.simulate import Scenario

TOO_FEW_ROWS = ("n_features_in_after_fitting", "estimators_nan_inf", "fit2d_1feature")


@parametrize_with_checks(
    [fdrcore.MirrorSelector(n_splits=2)],
    expected_failed_checks=lambda _: {f"check_{it}": "fits under 20 rows" for it in TOO_FEW_ROWS},
)
@pytest.mark.filterwarnings("ignore:No features were selected")
def test_it_is_a_scikit_learn_estimator(estimator, check):
    check(estimator)


def test_it_selects_what_fit_does_and_works_in_a_pipeline():
    X, y, *_ = Scenario(n=600, p=40, n_signals=12, strength=10).draw(0)
    X = pd.DataFrame(X).add_prefix("gene")
    selector = fdrcore.MirrorSelector(0.2, n_splits=6, random_state=3)
    expected = fdrcore.fit(X, y, n_splits=6, seed=3).select(0.2)
    assert set(selector.fit(X, y).get_feature_names_out()) == set(expected.names) != set()
    np.testing.assert_array_equal(selector.transform(X), X.loc[:, expected.mask])
    pipeline = make_pipeline(selector, LogisticRegression())
    assert cross_val_score(pipeline, X, y, cv=3, scoring="roc_auc").min() > 0.7
