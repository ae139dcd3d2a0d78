"""What the two transformers share: scikit-learn's protocol, around a job."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from . import _pickles
from ._arrays import checks
from ._arrays.checks import Warn
from ._arrays.images import Images
from ._arrays.layout import NARROW, Given, Layout, as_batch, float_type
from ._arrays.scale import Scale
from ._optics.camera import Camera

#: The attributes that are left out of a pickle, since loading builds them again.
BUILT = ("_dtype", "_given", "_job", "_layout", "_model", "_result", "_scale")


class DefocusTransformer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    image_shape: tuple[int, ...] | None
    channel_axis: int
    data_range: float | str
    flatten: bool
    n_jobs: int | None
    verbose: int
    #: What ``fit`` settled besides the layout and the scale.
    _model: Any
    #: Builds the job from the model and a type, at the end of ``fit`` and when a pickle is loaded.
    _prepare: Callable[..., None]
    #: Fills the second images from the first.
    _run: Callable[..., None]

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
        return self._transform(X, checks.warn_user)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the flat output's columns.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The input's names. They must match those seen in ``fit``, if any.

        Returns
        -------
        ndarray of str
            The input's names, or new ones if ``boundary="full"`` changes the size.
        """
        check_is_fitted(self)
        prefix = type(self).__name__.lower()
        if np.shape(input_features) == (1,) and self.n_features_in_ > 1:  # a column of images
            prefix = input_features[0]
        else:
            names = super().get_feature_names_out(input_features)
            if self._result == self._layout:
                return names
        return np.array([f"{prefix}{k}" for k in range(math.prod(self._result.shape))], object)

    def set_output(self, *, transform: str | None = None) -> "DefocusTransformer":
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

    def __getstate__(self) -> dict[str, Any]:
        attributes = {name: value for name, value in vars(self).items() if name not in BUILT}
        if not self.__sklearn_is_fitted__():
            return _pickles.estimator_state(attributes, None)
        fitted = _pickles.Fitted(self._layout, self._given, self._scale, self._dtype, self._model)
        return _pickles.estimator_state(attributes, fitted)

    def __setstate__(self, state: dict[str, Any]) -> None:
        attributes, fitted = _pickles.estimator_from(state)
        self.__dict__.update(attributes)
        if fitted:
            self._layout, self._given, self._scale = fitted.layout, fitted.given, fitted.scale
            self._prepare(fitted.model, fitted.dtype)

    def __sklearn_clone__(self) -> "DefocusTransformer":
        return super().__sklearn_clone__().set_output(transform=getattr(self, "_container", None))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_model")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _transform(self, X: Any, warn: Warn, hidden: np.ndarray | None = None) -> np.ndarray:
        """``hidden`` is a (rows, cols) mask of the pixels that a restoration must not read."""
        batch = self._checked(X, warn)
        images = self._images(batch)
        self._look_at(images, warn)
        if hidden is not None:
            values = np.where(hidden, images.float_type.type(np.nan), images.values)
            images = Images(values, images.scale)
        out, target = self._blank_result(batch)
        self._run(images, target)
        return out

    def _look_at(self, images: Images, warn: Warn) -> None:
        """Warn of images that the fit does not suit. Unless overridden, it suits all."""

    def _begin_fit(self, X: Any, warn: Warn, expected_white: float | None = None) -> Images:
        """Settle the layout and scale."""
        self._reset()
        batch = as_batch(X)
        self._layout = Layout.of(batch, self.image_shape, self.channel_axis)
        self._given = Given(batch.dtype, batch.ndim == 2)
        self._check_features(X, batch, reset=True)
        self._scale = Scale.of(batch, self.data_range, warn, expected_white)
        return self._images(batch)

    def _reset(self) -> None:
        """Forget an earlier fit. Until `_end_fit` the estimator counts as unfitted."""
        for name in [name for name in vars(self) if name in BUILT or name.endswith("_")]:
            delattr(self, name)
        checks.flag("flatten", self.flatten)
        checks.verbosity(self.verbose)
        checks.workers(self.n_jobs)

    def _set_geometry(self, camera: Camera, result_frame: tuple[int, int]) -> None:
        self.d_, self.n0_, self.angle_ = camera.d, camera.focus, camera.angle
        self.radius_, self.softness_ = camera.uniform_radius, camera.softness
        self.psf_size_, self._result = camera.size, self._layout.resized(result_frame)

    def _end_fit(self, model: Any, dtype: np.dtype) -> None:
        self.data_range_, self.image_shape_ = self._scale.white, self._layout.shape
        self._dtype, self._model = dtype, model

    def _check_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():  # asked first, since the full check builds the tags
            check_is_fitted(self)

    def _checked(self, X: Any, warn: Warn) -> np.ndarray:
        self._check_fitted()
        batch = as_batch(X)
        fitted = f"{type(self).__name__} was fitted on images of shape {self.image_shape_}"
        if batch.shape == self.image_shape_ and batch[0].size != self.n_features_in_ >= NARROW:
            raise ValueError(
                f"{fitted}, and X is one such image, not a batch. Pass X[None], or use "
                "remove_defocus or apply_defocus."
            )
        if batch.ndim > 2 and batch.shape[1:] != self.image_shape_:
            raise ValueError(f"{fitted}, but X has shape {batch.shape}. Fit again for this size.")
        self._check_features(X, batch, reset=False)
        self._scale.check(batch, warn)
        return batch

    def _images(self, batch: np.ndarray) -> Images:
        return Images(self._layout.view(batch), self._scale.holding(batch))

    def _blank_result(self, batch: np.ndarray) -> tuple[np.ndarray, Images]:
        """Return zeros in the user's layout, and the view through which they are filled."""
        out = np.zeros((len(batch), *self._result.shape), float_type(batch.dtype))
        images = Images(self._result.view(out), self._scale.holding(batch))
        flat = batch.ndim == 2 or self.flatten or self._makes_table()
        return out.reshape(len(out), -1) if flat else out, images

    def _makes_table(self) -> bool:
        return (getattr(self, "_container", None) or get_config()["transform_output"]) != "default"

    def _check_features(self, X: Any, batch: np.ndarray, reset: bool) -> None:
        is_table = hasattr(X, "columns") and np.shape(X) == batch.shape
        if not (reset or is_table or batch.ndim == 2 or hasattr(self, "feature_names_in_")):
            return  # the shape has been checked, and there are no names
        flat = X if is_table else np.empty((0, batch[0].size))
        validate_data(self, flat, reset=reset, skip_check_array=True)
