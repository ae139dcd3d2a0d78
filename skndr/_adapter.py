"""The meta-estimator that moves a classifier to another camera."""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, MetaEstimatorMixin, clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags, check_consistent_length, check_random_state, get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from ._adaptation.calibration import Calibration
from ._adaptation.drift import DriftReference
from ._adaptation.plot import plot_twin
from ._adaptation.reading import check_count, check_like
from ._adaptation.training_set import TrainingSet
from ._adaptation.trials import AS_SHOT, RESTORE, RETRAIN, Trials
from ._arrays import checks
from ._arrays.collection import held_like
from ._arrays.formats import Reading
from ._arrays.layout import as_batch
from ._arrays.messages import InputWarning, warn_user
from ._arrays.single import in_type
from ._base import core_of, defaults_of
from ._blur import public_twin
from ._camera.twin import Twin
from ._execution.fitted import Call
from ._remover import public_remover
from ._saving import pickles
from ._training.priors import TUNING_STEPS, Training, check_teacher

SHARP_BATCH = (
    "X is plainly sharper than the frames that this adapter was fitted on, and restoring it will "
    "do harm. Give frames from that camera. To score on sharp images, as a grid search does, "
    "shoot them with camera_.transform first."
)


def _classifier_has(method: str) -> Callable[["DefocusAdapter"], bool]:
    return lambda self: hasattr(getattr(self, "estimator_", self.estimator), method)


class DefocusAdapter(ClassifierMixin, MetaEstimatorMixin, BaseEstimator):
    """Move a classifier that was made for sharp images to a camera that is out of focus.

    ``fit`` takes the sharp training images, and unlabelled frames from the new camera. It
    :func:`calibrates <calibrate>` a twin of that camera, tries its strategies on held-out training
    images that the twin has shot, and keeps the best:

    - "as_shot" leaves all as it is, and wins any tie.
    - "retrain" fits a clone of the classifier on the sharp images and the twin's shots of them.
    - "restore" puts a :class:`DefocusRemover` before the classifier. Where retraining is no option,
      or a ``teacher`` is given, it also tunes a restorer to these images and this camera. That
      takes a few minutes, and needs the ``train`` extra.

    Parameters
    ----------
    estimator : classifier
        It takes images as they are given here, so any resizing and standardising belong inside it.
        A ``FrozenEstimator``, or a pipeline that ends in one, is never retrained.
    strategy : {"auto", "as_shot", "retrain", "restore"}, default="auto"
        "auto" chooses. Any other is used whatever its forecast, with a warning if that is worse
        than doing nothing.
    teacher : callable, default=None
        The classifier's network, from ``(n, channels, rows, cols)`` tensors in 0..1 to a tensor or
        a list of them. A restorer is tuned to give it the outputs that sharp images give it. None
        tunes by the labels. Nothing is downloaded.
    random_state : int, RandomState or None, default=None
        Seeds the held-out images, the twin's draws and the tuning.
    n_shots : int or "auto", default="auto"
        The twin's shots of each image for retraining. "auto" makes about 2,400 in all: from 1 to 6
        of each.
    n_steps : int, default=600
        The steps of tuning. 0 leaves it out.
    max_time : float or None, default=210
        The seconds after which tuning ends early. Only then does the result depend on the machine's
        speed.
    image_shape : tuple of int, default=None
        The shape of one image. Flat rows need it.
    channel_axis : int, default=-1
        The axis of a 4-D batch that holds the channels.
    data_range : float or "auto", default="auto"
        The value of white.
    n_jobs : int, default=None
        The number of joblib workers that shoot and restore images.
    verbose : int, default=0
        If positive, show the progress, the twin and each strategy's forecast.

    Attributes
    ----------
    strategy_ : str
        The strategy that is in use.
    forecast_ : dict of {str: float}
        The accuracy to expect, as a fraction: on "sharp" images, on frames "as_shot", and for each
        strategy that was tried. The strategies are judged behind a harsher twin than they learned
        from. A frozen classifier has seen the held-out images, which flatters all its figures.
        Empty without ``frames``.
    camera_ : TiltedDefocus or None
        The twin. None without ``frames``.
    estimator_ : classifier
        The fitted classifier.
    restorer_ : DefocusRemover or None
        What runs before it, under "restore".
    classes_ : ndarray
        The class labels.
    n_features_in_ : int
        That of the classifier, if it has one.
    feature_names_in_ : ndarray of str
        Those of the classifier, if it has any.

    See Also
    --------
    calibrate : The twin alone, for training in another framework.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import FunctionTransformer
    >>> from skndr import DefocusAdapter
    >>> from skndr.datasets import load_tools
    >>> def spectra(X):
    ...     return np.log1p(abs(np.fft.rfft2(X)[:, :12, :12])).reshape(len(X), -1)
    >>> classifier = make_pipeline(FunctionTransformer(spectra), LinearDiscriminantAnalysis())
    >>> tools = load_tools()
    >>> model = DefocusAdapter(classifier, strategy="retrain", random_state=0)
    >>> model = model.fit(tools.images, tools.target, frames=tools.frames[:100])
    >>> bool(model.score(tools.frames[100:], tools.frame_target[100:]) > 0.85)
    True
    """

    # With scikit-learn's metadata routing, frames reach fit without a set_fit_request.
    __metadata_request__fit = {"frames": True}  # noqa: RUF012

    def __init__(
        self,
        estimator: Any,
        strategy: str = "auto",
        teacher: Callable[..., Any] | None = None,
        random_state: int | np.random.RandomState | None = None,
        *,
        n_shots: int | str = "auto",
        n_steps: int = TUNING_STEPS,
        max_time: float | None = 210,
        image_shape: tuple[int, ...] | None = None,
        channel_axis: int = -1,
        data_range: float | str = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.strategy = strategy
        self.teacher = teacher
        self.random_state = random_state
        self.n_shots = n_shots
        self.n_steps = n_steps
        self.max_time = max_time
        self.image_shape = image_shape
        self.channel_axis = channel_axis
        self.data_range = data_range
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: Any, frames: Any = None, **fit_params: Any) -> "DefocusAdapter":
        """Calibrate the camera, try the strategies, and fit the best.

        Parameters
        ----------
        X : array-like of shape (n, h, w), (n, h, w, c) or (n, h * w * c)
            The sharp training images.
        y : array-like of shape (n,)
            Their labels.
        frames : array-like, default=None
            Unlabelled frames from the new camera, of ``X``'s size and scale: 50 or more, of
            different items. None fits the plain classifier.
        **fit_params
            For the classifier's ``fit``. A shot gets its image's ``sample_weight``, and the like.

        Returns
        -------
        self
        """
        for name in [name for name in vars(self) if name.endswith("_") or name == "_reference"]:
            delattr(self, name)
        strategies, tuning = self._strategies(), self._tuning()
        if frames is None:
            self.estimator_ = clone(self.estimator).fit(X, y, **fit_params)
            self.strategy_, self.forecast_, self.camera_, self.restorer_ = AS_SHOT, {}, None, None
            return self
        if y is None:
            raise ValueError("DefocusAdapter requires y to be passed, but the target y is None.")
        check_consistent_length(X, y)
        data = TrainingSet(X, as_batch(X), np.asarray(y), fit_params)
        seed = int(check_random_state(self.random_state).randint(2**31 - 1))
        frames = as_batch(frames, "frames")
        reading = Reading.among(vars(self))
        calibration = Calibration.of(frames, data.batch, reading, warn_user)
        reading = reading.pinned_to(calibration.format)
        trials = Trials(self.estimator, data, calibration, reading, seed, self.n_jobs, self.verbose)
        n_shots = None if checks.is_auto(self.n_shots) else int(self.n_shots)
        result = trials.run(strategies, self.strategy != "auto", n_shots, tuning)
        self.strategy_, self.forecast_ = result.strategy, result.forecast
        self.camera_ = public_twin(trials.twin, reading, seed)
        self._reference = DriftReference.of(calibration.signature, data.batch, frames)
        self.restorer_ = (
            public_remover(result.restorer, n_jobs=self.n_jobs) if result.restorer else None
        )
        self.estimator_ = result.classifier
        return self

    def _strategies(self) -> list[str]:
        checks.option("strategy", self.strategy, ("auto", AS_SHOT, RETRAIN, RESTORE))
        if not (hasattr(self.estimator, "fit") and hasattr(self.estimator, "predict")):
            raise TypeError(
                "estimator must be a scikit-learn classifier, with fit and predict, got "
                f"{type(self.estimator).__name__}. Give a PyTorch network as teacher, and a "
                "classifier that wraps it as estimator."
            )
        frozen = _is_frozen(self.estimator)
        if frozen and self.strategy == RETRAIN:
            raise ValueError(
                "strategy='retrain' cannot retrain a FrozenEstimator. Pass the classifier itself, "
                "or choose another strategy."
            )
        if self.strategy == "auto":
            return [RESTORE] if frozen else [RETRAIN, RESTORE]
        return [] if self.strategy == AS_SHOT else [self.strategy]

    def _tuning(self) -> Training:
        check_teacher(self.teacher)
        checks.verbosity(self.verbose)
        checks.workers(self.n_jobs)
        if not checks.is_auto(self.n_shots):
            checks.integer("n_shots", self.n_shots, 1)
        seconds = checks.number("max_time", self.max_time, above=0, also=(None,))
        return Training(self.teacher, checks.integer("n_steps", self.n_steps, 0), seconds or np.inf)

    def predict(self, X: Any) -> np.ndarray:
        """Classify frames.

        Parameters
        ----------
        X : array-like
            Frames from the new camera, of the size and scale seen in ``fit``.

        Returns
        -------
        ndarray of shape (n,)
        """
        X = self._prepared(X)
        return self.estimator_.predict(X)

    @available_if(_classifier_has("predict_proba"))
    def predict_proba(self, X: Any) -> np.ndarray:
        """Return the classifier's probabilities for frames, as (n, classes)."""
        X = self._prepared(X)
        return self.estimator_.predict_proba(X)

    @available_if(_classifier_has("predict_log_proba"))
    def predict_log_proba(self, X: Any) -> np.ndarray:
        """Return the logarithms of the classifier's probabilities for frames."""
        X = self._prepared(X)
        return self.estimator_.predict_log_proba(X)

    @available_if(_classifier_has("decision_function"))
    def decision_function(self, X: Any) -> np.ndarray:
        """Return the classifier's scores for frames."""
        X = self._prepared(X)
        return self.estimator_.decision_function(X)

    def _prepared(self, X: Any) -> Any:
        check_is_fitted(self)
        if self.camera_ is None:
            return X
        batch = check_like(X, "X", core_of(self.camera_).result)
        if self.restorer_ is None:
            return X
        restorer = core_of(self.restorer_).one_blur()
        if restorer.fit.removes_blur and restorer.fit.is_contradicted_by(
            restorer.format.images(batch)
        ):
            warn_user(InputWarning(SHARP_BATCH))
        return held_like(
            X, in_type(restorer.transform(batch, Call(n_jobs=self.n_jobs)), batch.dtype)
        )

    def drifted(self, frames: Any) -> bool:
        """Return whether new frames no longer look like those of the calibration.

        Another focus, tilt, exposure or noise gives True. So does another product, or a run of one
        class that looks unlike the others.

        Parameters
        ----------
        frames : array-like
            A few dozen recent frames, of different items.

        Returns
        -------
        bool
            If True, fit again with these frames.
        """
        format = self._twin("drifted").result
        images = format.images(check_like(frames, "frames", format))
        check_count(len(images), "frames")
        return self._reference.signature.differs_from(images)

    def plot(self) -> Any:
        """Show a sharp image, the twin's shot of it, a real frame, and the blur's radii.

        It needs matplotlib.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plot_twin(self._twin("plot"), self._reference.sharp, self._reference.frame)

    def _twin(self, method: str) -> Twin:
        check_is_fitted(self)
        if self.camera_ is None:
            raise ValueError(f"{method} needs a calibrated camera. Fit with frames=... first.")
        return core_of(self.camera_)

    @property
    def classes_(self) -> np.ndarray:
        return self.estimator_.classes_

    @property
    def n_features_in_(self) -> int:
        return self.estimator_.n_features_in_

    @property
    def feature_names_in_(self) -> np.ndarray:
        return self.estimator_.feature_names_in_

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "estimator_")

    def __sklearn_tags__(self) -> Tags:
        tags, inner = super().__sklearn_tags__(), get_tags(self.estimator)
        tags.input_tags = replace(inner.input_tags, three_d_array=True)
        tags.classifier_tags = copy.copy(inner.classifier_tags) or tags.classifier_tags
        tags.target_tags.multi_output = inner.target_tags.multi_output
        tags.non_deterministic = inner.non_deterministic
        return tags

    def __getstate__(self) -> dict[str, Any]:
        attributes = {name: value for name, value in vars(self).items() if name != "_reference"}
        return pickles.adapter_state(attributes, getattr(self, "_reference", None))

    def __setstate__(self, state: dict[str, Any]) -> None:
        attributes, reference = pickles.adapter_from(state)
        self.__dict__.update(
            defaults_of(self) | attributes | ({"_reference": reference} if reference else {})
        )


def _is_frozen(estimator: Any) -> bool:
    if isinstance(estimator, Pipeline):
        return _is_frozen(estimator.steps[-1][1])
    return isinstance(estimator, FrozenEstimator)
