"""`fdrcore.fit` as a scikit-learn feature selector."""

from typing import Any, Self

from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from fdrcore.glm.fitting import fit
from fdrcore.glm.results import check_selection
from fdrcore.runtime.arrays import Array


class MirrorSelector(SelectorMixin, BaseEstimator):
    """Keeps the features that predict `y` given the others, at false discovery rate `q`.

    The parameters are those of :func:`fdrcore.fit` and :meth:`Fit.select`, with `random_state`
    for the seed. It may keep no feature at all.

    Attributes
    ----------
    fit_, selection_
        The `Fit` and the `Selection`.
    """

    def __init__(
        self,
        q: float = 0.1,
        *,
        f: Any = "product",
        offset: int = 1,
        family: str = "auto",
        regime: str = "auto",
        method: str = "auto",
        n_splits: int = 50,
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.q = q
        self.f = f
        self.offset = offset
        self.family = family
        self.regime = regime
        self.method = method
        self.n_splits = n_splits
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any, *, replicates: Any = None, event: Any = None) -> Self:
        """`replicates` and `event` are as in :func:`fdrcore.fit`."""
        check_selection(self.q, self.f, self.offset)
        X, y = validate_data(self, X, y, accept_sparse="csr", ensure_min_samples=2)
        seed = self.random_state
        if not isinstance(seed, int):
            seed = int(check_random_state(seed).randint(2**31))
        self.fit_ = fit(
            X,
            y,
            family=self.family,
            regime=self.regime,
            method=self.method,
            n_splits=self.n_splits,
            seed=seed,
            replicates=replicates,
            event=event,
            feature_names=getattr(self, "feature_names_in_", None),
            n_jobs=self.n_jobs or 1,
        )
        self.selection_ = self.fit_.select(self.q, self.f, self.offset)
        return self

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return self.selection_.mask

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
