"""Any classifier as a scikit-learn estimator."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import torch

from hsi_torch.bands.frames import frame_profile
from hsi_torch.core.extras import require
from hsi_torch.core.hardware import choose_device
from hsi_torch.core.part import Spec, build
from hsi_torch.errors import InputError
from hsi_torch.interop.settings import described, flattened, with_setting
from hsi_torch.models.classifier import Classifier

require("sklearn", "sklearn")

from sklearn.base import BaseEstimator, ClassifierMixin  # noqa: E402
from sklearn.utils.multiclass import check_classification_targets  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402


class SklearnClassifier(ClassifierMixin, BaseEstimator):
    """Wraps a per-pixel classifier for scikit-learn's pipelines, searches and ensembles.

    Every setting of the model is a parameter, however deep: `model__covariance__pooling`, or
    `model__features__0__components` for the first step of a list.

    Args:
        model: A name that `hsi-train model=` takes, a spec, or a classifier, which is cloned.
        device: Where to fit and predict: `cpu`, `cuda`, one such as `cuda:1`, or `auto`.

    Attributes:
        model_: The fitted classifier. Its codes are the labels if those are integers, and
            otherwise their indices in `classes_`.
    """

    def __init__(self, model: Classifier | Spec = "gaussian", device: str = "cpu") -> None:
        self.model, self.device = model, device

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        params = super().get_params(deep=False)
        try:
            return params | flattened(described(self.model), "model") if deep else params
        except InputError:  # by scikit-learn's rules, only `fit` may refuse a model
            return params

    def set_params(self, **params: Any) -> Self:
        nested = {key: params.pop(key) for key in list(params) if key.startswith("model__")}
        super().set_params(**params)
        if nested:
            spec = described(self.model)
            for key in sorted(nested):  # a part comes before its own settings
                spec = with_setting(spec, key.split("__")[1:], nested[key])
            self.model = spec
        return self

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """Fit to pixels `(N, B)` and labels `(N,)`; `groups` as in `Classifier.fit`."""
        headings = frame_profile(X)
        X, y = validate_data(self, X, y, dtype=np.float64, ensure_min_samples=2)
        check_classification_targets(y)
        classes, index = np.unique(y, return_inverse=True)
        whole = np.can_cast(classes.dtype, np.int64) and classes.dtype != bool
        model = build(described(self.model), Classifier)
        if model.rejects and not whole:
            raise InputError(
                "A model that rejects pixels needs integer labels, so that it has a code for them."
            )
        if groups is not None:
            groups = np.unique(groups, return_inverse=True)[1]
        self.model_ = model.fit(
            torch.tensor(X.copy(), device=choose_device(self.device)), y if whole else index, groups
        )
        self.model_.profile = replace(
            self.model_.profile, names=headings.names, wavelengths=headings.wavelengths
        )
        self.classes_ = classes
        return self

    def predict(self, X: Any) -> np.ndarray:
        """Return the model's own labels, with `model_.unclassified` for any that it rejects."""
        pixels = self._pixels(X)
        if self.model_.rejects:
            return self.model_.predict(pixels).cpu().numpy()
        index = self.model_.predict_index(pixels).cpu().numpy()
        if (index < 0).any():
            raise InputError(f"Row {index.argmin()} of X has values too large to classify.")
        return self.classes_[index]

    def predict_log_proba(self, X: Any) -> np.ndarray:
        """Return log-posteriors whose greatest is the predicted class, as scikit-learn requires.

        Where a hard rule such as a vote overrules them, its class is raised to just above the rest.
        """
        pixels = self._pixels(X).astype(np.float64, copy=False)
        index, scores = self.model_.predict_with_scores(pixels)
        overruled = (index >= 0) & (index != scores.argmax(1))
        scores[overruled, index[overruled]] = scores[overruled].amax(1) + 1e-6
        return scores.log_softmax(1).cpu().numpy()

    def predict_proba(self, X: Any) -> np.ndarray:
        return np.exp(self.predict_log_proba(X))

    def _pixels(self, X: Any) -> np.ndarray:
        check_is_fitted(self, "model_")
        return validate_data(self, X, reset=False)
