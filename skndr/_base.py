"""What the transformers share: scikit-learn's protocol, around a fitted core."""

import inspect
import math
from typing import Any, Generic, TypeVar

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from ._arrays import checks
from ._arrays.fitted import Call, Fitted
from ._arrays.messages import warn_user
from ._camera.optics.description import summary
from ._saving import pickles

Core = TypeVar("Core", bound=Fitted)
T = TypeVar("T", bound="DefocusTransformer")


class DefocusTransformer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator, Generic[Core]):
    flatten: bool
    n_jobs: int | None
    verbose: int
    _core: Core

    def transform(self, X: Any) -> np.ndarray:
        """Process each image, independently of the others.

        Parameters
        ----------
        X : array-like of shape (n, h, w), (n, h, w, c) or (n, h * w * c)
            Images of the size and scale seen in ``fit``. They may also be the cells of a list, an
            object array or a column, and then differ in size if the remover has ``per_image=True``.

        Returns
        -------
        ndarray
            Images in ``X``'s layout (flat with ``flatten=True``) and on its scale: float32 for
            float32, uint8 and uint16, else float64. With ``per_image=True``, an object array or a
            column gives an object array of its shape, and a list of different sizes gives a list.
        """
        return core_of(self).transform(self._checked(X), self._call())

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the flat output's columns.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The input's names. They must match those seen in ``fit``, if any.

        Returns
        -------
        ndarray of str
            The input's names, or new ones if the images change their size.
        """
        result, prefix = core_of(self).result.layout, type(self).__name__.lower()
        if np.shape(input_features) == (1,) and self.n_features_in_ > 1:  # a column of images
            prefix = input_features[0]
        else:
            names = super().get_feature_names_out(input_features)
            if result == self._core.format.layout:
                return names
        return np.array([f"{prefix}{k}" for k in range(math.prod(result.shape))], object)

    def set_output(self: T, *, transform: str | None = None) -> T:
        """Choose the output's container. A data frame gets one flat row per image.

        Parameters
        ----------
        transform : {"default", "pandas", "polars"}, default=None
            The container. None leaves it as it is.

        Returns
        -------
        self
        """
        # scikit-learn keeps its own record of this private, and transform needs to know.
        if transform is not None:
            self._container = transform
        return super().set_output(transform=transform)

    def __str__(self) -> str:
        if not (self.__sklearn_is_fitted__() and (lines := self._core.in_words())):
            return repr(self)
        return summary(type(self).__name__, self._core.format.layout.frame, lines)

    def __getstate__(self) -> dict[str, Any]:
        attributes = {name: value for name, value in vars(self).items() if name != "_core"}
        return pickles.estimator_state(attributes, getattr(self, "_core", None))

    def __setstate__(self, state: dict[str, Any]) -> None:
        attributes, core = pickles.estimator_from(state)
        self.__dict__.update(defaults_of(self) | attributes)
        if core:
            with_core(self, core)

    def __sklearn_clone__(self: T) -> T:
        return super().__sklearn_clone__().set_output(transform=getattr(self, "_container", None))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_core")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _reset(self) -> dict[str, Any]:
        """Forget an earlier fit, and return the parameters."""
        for name in [name for name in vars(self) if name == "_core" or name.endswith("_")]:
            delattr(self, name)
        checks.flag("flatten", self.flatten)
        checks.verbosity(self.verbose)
        checks.workers(self.n_jobs)
        return {name: value for name, value in vars(self).items() if name[0] != "_"}

    def _call(self) -> Call:
        container = getattr(self, "_container", None) or get_config()["transform_output"]
        return Call(warn_user, self.n_jobs, self.verbose, self.flatten, container != "default")

    def _checked(self, X: Any) -> Any:
        batch = core_of(self).checked(X, type(self).__name__)
        if isinstance(batch, np.ndarray):
            self._check_features(X, batch, reset=False)
        return batch

    def _check_features(self, X: Any, batch: np.ndarray, reset: bool) -> None:
        is_table = hasattr(X, "columns") and np.shape(X) == batch.shape
        if not (reset or is_table or batch.ndim == 2 or hasattr(self, "feature_names_in_")):
            return  # the shape has been checked, and there are no names
        flat = X if is_table else np.empty((0, batch[0].size))
        validate_data(self, flat, reset=reset, skip_check_array=True)


def core_of(estimator: DefocusTransformer[Core]) -> Core:
    if not estimator.__sklearn_is_fitted__():  # asked first, since the full check builds the tags
        check_is_fitted(estimator)
    return vars(estimator)["_core"]


def with_core(estimator: T, core: Fitted) -> T:
    """Return the estimator, which now counts as fitted."""
    core.prepare()
    vars(estimator).setdefault("n_features_in_", math.prod(core.format.layout.shape))
    vars(estimator).update(core.attributes(), _core=core)
    return estimator


def defaults_of(estimator: BaseEstimator) -> dict[str, Any]:
    """Return the constructor's defaults, which stand in for parameters that a pickle predates."""
    arguments = inspect.signature(type(estimator)).parameters.values()
    return {x.name: x.default for x in arguments if x.default is not x.empty}
