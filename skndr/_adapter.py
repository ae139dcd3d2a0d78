"""The meta-estimator that moves a classifier to another camera."""

import copy
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator, ClassifierMixin, MetaEstimatorMixin, clone
from sklearn.metrics import accuracy_score, check_scoring, r2_score
from sklearn.utils import Tags, check_random_state, get_tags
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted, has_fit_parameter

from ._adaptation import inputs
from ._adaptation.adaptation import AdapterSettings, adapted
from ._adaptation.frozen import FrozenFunction, is_function, is_module
from ._adaptation.learner import is_frozen
from ._adaptation.plot import pictures, plot_twin
from ._adaptation.report import Report, sections_of
from ._adaptation.tasks import CLASSIFIER, DETECTOR, FAULT, REGRESSOR, detector_labels, kind_of
from ._adaptation.training_set import TrainingSet, params_of, rows_of
from ._adaptation.trials import AS_SHOT, RETRAIN, STRATEGIES
from ._arrays import checks
from ._arrays.collection import held_like
from ._arrays.fitted import Call
from ._arrays.formats import Reading
from ._arrays.messages import InputWarning, warn_user
from ._arrays.single import in_type
from ._base import core_of, defaults_of
from ._blur import TiltedDefocus, public_twin
from ._calibration.twin.reading import check_count, check_like, in_one_size
from ._camera.twin import Twin
from ._io.disk import save
from ._rectifier import public_rectifier
from ._remover import public_remover
from ._saving import pickles
from ._serving import as_onnx
from ._serving.preparation import Preparation
from ._training.priors import TUNING_STEPS, Training, check_teacher

SHARP_BATCH = (
    "X is plainly sharper than the frames that this adapter was fitted on, and restoring it will "
    "do harm. Give frames from that camera. To score on sharp images, as a grid search does, "
    "shoot them with camera_.transform first."
)


def _estimator_has(method: str) -> Callable[["DefocusAdapter"], bool]:
    def check(self: "DefocusAdapter") -> bool:
        estimator = getattr(self, "estimator_", self.estimator)
        return hasattr(FrozenFunction if is_function(estimator) else estimator, method)

    return check


class DefocusAdapter(ClassifierMixin, MetaEstimatorMixin, BaseEstimator):
    """Move a classifier, an outlier detector or a regressor to a new camera.

    ``fit`` takes the sharp training images, and unlabelled frames from the new camera. It
    :func:`calibrates <calibrate>` a twin of that camera, tries its strategies on held-out training
    images that the twin has shot, and keeps the best:

    - "as_shot" leaves all as it is, and wins any tie.
    - "rectify" warps the frames back to the old camera's view and light.
    - "retrain" fits a clone of the estimator on the sharp images and the twin's shots of them.
    - "restore" puts a :class:`DefocusRemover` before the estimator. Where retraining is no option,
      or a ``teacher`` is given, it also tunes a restorer to these images and this camera. That
      takes a few minutes, and needs the ``train`` extra.

    The last two rectify too, where that helps. The adapter is of its estimator's kind, and has its
    methods.

    Parameters
    ----------
    estimator : estimator, PyTorch module or function
        It takes images as they are given here, so any resizing and standardising belong inside it.
        A ``FrozenEstimator``, or a pipeline that ends in one, is never retrained. Nor is a function
        from images to labels or to class scores, or a module from ``(n, channels, rows, cols)``
        tensors in 0..1 to class scores. A module is its own teacher.
    strategy : {"auto", "as_shot", "rectify", "retrain", "restore"}, default="auto"
        "auto" chooses. Any other is used whatever its forecast, with a warning if that is worse
        than doing nothing.
    teacher : callable, default=None
        The classifier's network, from ``(n, channels, rows, cols)`` tensors in 0..1 to a tensor or
        a list of them. A restorer is tuned to give it the outputs that sharp images give it. None
        tunes by the labels. Nothing is downloaded.
    random_state : int, RandomState or None, default=None
        Seeds the held-out images, the twin's draws and the tuning.
    scoring : str or callable, default=None
        What the strategies are chosen by. None is the balanced accuracy, so that a rare class
        counts as much as a common one, or a regressor's R squared.
    cv : int, splitter or iterable, default=None
        Which images are held out. None holds out a quarter, or each quarter in turn if a class is
        rare, and keeps any ``groups`` together.
    camera : TiltedDefocus, default=None
        A ready twin, in place of a calibration. ``frames`` are then optional.
    n_shots : int or "auto", default="auto"
        The twin's shots of each image for retraining. "auto" makes about 2,400 in all: from 1 to 6
        of each. A detector gets one.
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
        The accuracy to expect, or a regressor's R squared: on "sharp" images, on frames "as_shot",
        and for each strategy that was tried. It is simulated, unless labelled frames measure it. A
        frozen classifier has seen the held-out images, which flatters its simulated figures. Empty
        without a camera.
    forecast_intervals_ : dict of {str: (float, float)}
        The 95% interval of each.
    forecast_is_bound_ : bool
        Whether the twin does not fit, or rests on too few images, and no labelled frames were
        given. The forecast is then only a bound: real frames may fare far worse.
    scores_ : dict of {str: float}
        The same trials by ``scoring``. Labelled frames measure it only if they show each class a
        few times. Otherwise it is simulated, and they choose by the default measure.
    camera_ : TiltedDefocus or None
        The twin. None without ``frames`` or ``camera``.
    estimator_ : estimator
        The fitted estimator.
    restorer_ : DefocusRemover or None
        What the frames pass first, under "restore".
    rectifier_ : Rectifier or None
        What they pass next. Where rectifying does not help, it only converts frames of another
        size, channels or scale, or is None.
    classes_ : ndarray
        The class labels.
    n_features_in_ : int
        That of the estimator, if it has one.
    feature_names_in_ : ndarray of str
        Those of the estimator, if it has any.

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

    # With scikit-learn's metadata routing, these reach fit without a set_fit_request.
    __metadata_request__fit = dict.fromkeys(
        ["frames", "labelled_frames", "frame_labels", "groups"], True
    )

    def __init__(
        self,
        estimator: Any,
        strategy: str = "auto",
        teacher: Callable[..., Any] | None = None,
        random_state: int | np.random.RandomState | None = None,
        *,
        scoring: str | Callable[..., float] | None = None,
        cv: Any = None,
        camera: TiltedDefocus | None = None,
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
        self.scoring = scoring
        self.cv = cv
        self.camera = camera
        self.n_shots = n_shots
        self.n_steps = n_steps
        self.max_time = max_time
        self.image_shape = image_shape
        self.channel_axis = channel_axis
        self.data_range = data_range
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self,
        X: Any,
        y: Any = None,
        frames: Any = None,
        *,
        labelled_frames: Any = None,
        frame_labels: Any = None,
        groups: Any = None,
        **fit_params: Any,
    ) -> "DefocusAdapter":
        """Calibrate the camera, try the strategies, and fit the best.

        Parameters
        ----------
        X : array-like of shape (n, h, w), (n, h, w, c) or (n, h * w * c)
            The sharp training images. Those of a list may differ in size.
        y : array-like of shape (n,), default=None
            Their labels or targets. A detector needs none. Any images that are marked -1 are its
            faults: they judge it, and it never learns from them.
        frames : array-like, default=None
            Unlabelled frames, as the new camera delivers them: 50 or more, of different items.
            With no frames of either kind and no ``camera``, the plain estimator is fitted.
        labelled_frames : array-like, default=None
            Further frames. They choose the strategy, measure the forecast, and then join the
            retraining. Twenty help, and fifty are better.
        frame_labels : array-like, default=None
            Their labels.
        groups : array-like of shape (n,), default=None
            Images of one group, such as one item, are held out together.
        **fit_params
            For the estimator's ``fit``. A shot gets its image's ``sample_weight``, and the like.

        Returns
        -------
        self
        """
        for name in [x for x in vars(self) if x.endswith("_") or x in ("_reference", "_results")]:
            delattr(self, name)
        setup, fit_params = self._setup(), self._routed(groups, fit_params)
        estimator = self.estimator
        if is_function(estimator):
            estimator = FrozenFunction(estimator, setup.reading).fit(X, y)
        if frames is None and labelled_frames is None and frame_labels is None and not self.camera:
            self._keep(_plainly_fitted(estimator, X, y, fit_params), AS_SHOT, {})
            self.camera_ = self.restorer_ = self.rectifier_ = None
            return self
        batch = in_one_size(X, "X", setup.reading)
        data = TrainingSet(
            X, batch, *inputs.labels_of(estimator, y, len(batch)), groups, fit_params
        )
        inputs.check_classes(estimator, data)
        labelled = inputs.labelled_frames_of(estimator, data, labelled_frames, frame_labels)
        setup = replace(setup, scorer=inputs.scorer_of(estimator, self.scoring, data))
        result = adapted(estimator, data, frames, labelled, setup)
        restorer, rectification = result.preparation.restorer, result.preparation.rectification
        self.camera_ = public_twin(result.twin, setup.reading, setup.seed)
        self.restorer_ = public_remover(restorer, n_jobs=self.n_jobs) if restorer else None
        self.rectifier_ = (
            public_rectifier(rectification, n_jobs=self.n_jobs) if rectification else None
        )
        self._reference = result.reference
        self._keep(
            _plainly_fitted(estimator, X, y, fit_params)
            if result.estimator is None
            else result.estimator,
            result.strategy,
            result.results,
        )
        return self

    def _keep(self, estimator: Any, strategy: str, results: dict[str, Any]) -> None:
        figures = results.get("figures", {})
        self.forecast_, self.forecast_intervals_, self.scores_ = (
            {name: own[key] for name, own in figures.items()}
            for key in ("value", "interval", "score")
        )
        self.strategy_, self.forecast_is_bound_ = strategy, results.get("is_bound", False)
        self._results, self.estimator_ = results, estimator

    def _setup(self) -> AdapterSettings:
        checks.option("strategy", self.strategy, ("auto", *STRATEGIES))
        estimator, camera = self.estimator, self.camera
        if not (
            is_function(estimator) or (hasattr(estimator, "fit") and hasattr(estimator, "predict"))
        ):
            raise TypeError(
                "estimator must be a scikit-learn classifier, outlier detector or regressor with "
                f"fit and predict, a PyTorch module or a function, got {type(estimator).__name__}. "
                "A LocalOutlierFactor needs novelty=True."
            )
        if is_frozen(estimator) and self.strategy == RETRAIN:
            raise ValueError(
                "strategy='retrain' cannot retrain a FrozenEstimator, a module or a function. Pass "
                "the estimator itself, or choose another strategy."
            )
        if not isinstance(camera, TiltedDefocus | None):
            raise TypeError(f"camera must be a TiltedDefocus or None, got {type(camera).__name__}.")
        check_teacher(self.teacher)
        checks.workers(self.n_jobs)
        seed, verbose = (
            int(check_random_state(self.random_state).randint(2**31 - 1)),
            checks.verbosity(self.verbose),
        )
        training = Training(
            estimator if self.teacher is None and is_module(estimator) else self.teacher,
            checks.integer("n_steps", self.n_steps, 0),
            checks.number("max_time", self.max_time, above=0, also=(None,)) or np.inf,
            seed,
            verbose > 0,
        )
        n_shots = (
            None if checks.is_auto(self.n_shots) else checks.integer("n_shots", self.n_shots, 1)
        )
        values, call = camera and camera.get_params(), Call(n_jobs=self.n_jobs, verbose=verbose)
        return AdapterSettings(
            self.strategy, n_shots, training, self.cv, values, Reading.among(vars(self)), call, seed
        )

    def _routed(self, groups: Any, fit_params: dict[str, Any]) -> dict[str, Any]:
        """Return what the estimator's ``fit`` gets."""
        given = {} if groups is None else {"groups": groups}
        if is_function(self.estimator):
            return {}
        if get_config()["enable_metadata_routing"]:
            return dict(process_routing(self, "fit", **fit_params, **given).estimator.fit)
        is_search = hasattr(self.estimator, "refit") and hasattr(self.estimator, "cv")
        takes_groups = is_search or has_fit_parameter(self.estimator, "groups")
        return fit_params | (given if takes_groups else {})

    def get_metadata_routing(self) -> MetadataRouter:
        """Return how metadata reach the estimator's ``fit``, with scikit-learn's routing on."""
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        if is_function(self.estimator):
            return router
        mapping = MethodMapping().add(caller="fit", callee="fit")
        return router.add(estimator=self.estimator, method_mapping=mapping)

    def predict(self, X: Any) -> np.ndarray:
        """Return the estimator's answers for frames.

        Parameters
        ----------
        X : array-like
            Frames from the new camera, of the size and scale of those seen in ``fit``.

        Returns
        -------
        ndarray of shape (n,)
        """
        return self._answers("predict", X)

    @available_if(_estimator_has("predict_proba"))
    def predict_proba(self, X: Any) -> np.ndarray:
        """Return the classifier's probabilities for frames, as (n, classes)."""
        return self._answers("predict_proba", X)

    @available_if(_estimator_has("predict_log_proba"))
    def predict_log_proba(self, X: Any) -> np.ndarray:
        """Return the logarithms of the classifier's probabilities for frames."""
        return self._answers("predict_log_proba", X)

    @available_if(_estimator_has("decision_function"))
    def decision_function(self, X: Any) -> np.ndarray:
        """Return the estimator's scores for frames."""
        return self._answers("decision_function", X)

    @available_if(_estimator_has("score_samples"))
    def score_samples(self, X: Any) -> np.ndarray:
        """Return how normal the detector finds each frame."""
        return self._answers("score_samples", X)

    @available_if(lambda self: kind_of(self.estimator) == DETECTOR)
    def fit_predict(self, X: Any, y: Any = None, **params: Any) -> np.ndarray:
        """Fit a detector, and return its answers for the twin's shots of ``X``."""
        self.fit(X, y, **params)
        return self.predict(self.camera_.transform(X) if self.camera_ else X)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return ``scoring`` on frames. Without one, the accuracy, or a regressor's R squared."""
        weights = {} if sample_weight is None else {"sample_weight": sample_weight}
        if self.scoring is None:
            metric = r2_score if kind_of(self.estimator) == REGRESSOR else accuracy_score
            return float(metric(y, self.predict(X), **weights))
        X = self._prepared(X)
        return float(check_scoring(self.estimator_, self.scoring)(self.estimator_, X, y, **weights))

    def _answers(self, method: str, X: Any) -> np.ndarray:
        X = self._prepared(X)
        return getattr(self.estimator_, method)(X)

    def _prepared(self, X: Any) -> Any:
        check_is_fitted(self)
        if self.camera_ is None:
            return X
        twin, steps = core_of(self.camera_), self._steps()
        if not (steps.restorer or steps.rectification):
            if not self._results.get("is_ragged"):
                check_like(X, "X", twin.result)
            return X
        batch = check_like(X, "X", twin.result)
        fit = steps.restorer and steps.restorer.fit
        if fit and fit.removes_blur and fit.is_contradicted_by(twin.result.images(batch)):
            warn_user(InputWarning(SHARP_BATCH))
        images, sharp = steps(batch, Call(n_jobs=self.n_jobs)), twin.format
        shape = (-1,) if sharp.is_flat else sharp.layout.shape
        return held_like(X, in_type(images.reshape(len(images), *shape), sharp.dtype))

    def _steps(self) -> Preparation:
        return Preparation(
            core_of(self.restorer_).one_blur() if self.restorer_ else None,
            core_of(self.rectifier_) if self.rectifier_ else None,
        )

    def drifted(self, frames: Any) -> bool:
        """Return whether new frames no longer look like those of the calibration.

        Another focus, view, exposure or noise gives True, and so does another product. A run of one
        class does not.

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
        return self._reference.differs_from(images)

    def report(self) -> Report:
        """Describe the camera, and what to expect of each class, for whoever signs the line off.

        Returns
        -------
        object
            It prints as text, and shows in a notebook. Its ``save(path)`` writes one HTML file that
            needs no network.
        """
        twin = self._twin("report")
        if not self._results:
            raise ValueError("This adapter was saved before there were reports. Fit it again.")
        sections = sections_of(self._results, self.strategy_, twin.in_words())
        return Report(sections, pictures(twin, self._reference.sharp, self._reference.frame))

    def plot(self) -> Any:
        """Show a sharp image, the twin's shot of it, a real frame, and the blur's radii.

        If the camera has another view or light, it shows that frame rectified too. It needs
        matplotlib.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plot_twin(self._twin("plot"), self._reference.sharp, self._reference.frame)

    def to_onnx(
        self, path: str | os.PathLike[str], *, quantised: bool = True, channels_first: bool = False
    ) -> None:
        """Write all that runs before the estimator as one ONNX file, which takes raw frames.

        That is ``restorer_`` and then ``rectifier_``. The parameters are those of
        :meth:`DefocusRemover.to_onnx`.
        """
        self._twin("to_onnx")
        if not (self.restorer_ or self.rectifier_):
            raise ValueError(
                f"Under {self.strategy_!r} this estimator takes the frames as they are, so there "
                "is nothing to export. Serve estimator_ alone."
            )
        model = as_onnx(self._steps(), Call(), quantised, channels_first)
        save({Path(path): model}, overwrite=True)

    def _twin(self, method: str) -> Twin:
        check_is_fitted(self)
        if self.camera_ is None:
            raise ValueError(f"{method} needs a calibrated camera. Fit with frames=... first.")
        return core_of(self.camera_)

    @property
    def classes_(self) -> np.ndarray:
        return self.estimator_.classes_

    @property
    def offset_(self) -> float:
        return self.estimator_.offset_

    @property
    def n_features_in_(self) -> int:
        return self.estimator_.n_features_in_

    @property
    def feature_names_in_(self) -> np.ndarray:
        return self.estimator_.feature_names_in_

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "estimator_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        inner = get_tags(self.estimator) if hasattr(self.estimator, "__sklearn_tags__") else tags
        tags.input_tags = replace(inner.input_tags, three_d_array=True)
        tags.estimator_type = kind_of(self.estimator)
        is_classifier = tags.estimator_type == CLASSIFIER
        own = tags.classifier_tags if is_classifier else None
        tags.classifier_tags = copy.copy(inner.classifier_tags) or own
        tags.regressor_tags = copy.copy(inner.regressor_tags)
        tags.target_tags.multi_output = inner.target_tags.multi_output
        tags.target_tags.required = tags.estimator_type != DETECTOR
        tags.non_deterministic = inner.non_deterministic
        return tags

    def __getstate__(self) -> dict[str, Any]:
        attributes = {name: value for name, value in vars(self).items() if name != "_reference"}
        if isinstance(own := attributes.get("estimator_"), FrozenFunction):  # a private class
            attributes["estimator_"] = own.function, tuple(own.reading), own.classes_
        return pickles.adapter_state(attributes, getattr(self, "_reference", None))

    def __setstate__(self, state: dict[str, Any]) -> None:
        attributes, reference = pickles.adapter_from(state)
        self.__dict__.update(defaults_of(self) | attributes)
        if reference:
            self._reference = reference
        if isinstance(own := attributes.get("estimator_"), tuple):
            self.estimator_ = FrozenFunction(own[0], Reading(*own[1]))
            self.estimator_.classes_ = own[2]


def _plainly_fitted(estimator: Any, X: Any, y: Any, fit_params: dict[str, Any]) -> Any:
    if isinstance(estimator, FrozenFunction):
        return estimator
    if kind_of(estimator) == DETECTOR and y is not None and FAULT in np.ravel(y).tolist():
        good = np.flatnonzero(detector_labels(y, len(y), "y") != FAULT)
        X, y, fit_params = rows_of(X, good), None, params_of(fit_params, len(y), good)
    return clone(estimator).fit(X, y, **fit_params)
