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
from sklearn.metrics import accuracy_score, check_scoring, get_scorer, r2_score
from sklearn.utils import Tags, check_random_state, get_tags
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted, has_fit_parameter

from ._adaptation import inputs
from ._adaptation.adaptation import adapted, check_strategy
from ._adaptation.frames import GivenFrames
from ._adaptation.frozen.classifier import FrozenFunction, FrozenNetwork, is_file, is_function
from ._adaptation.frozen.module import FrozenModule
from ._adaptation.frozen.running import is_module
from ._adaptation.frozen.settling import frozen_classifier
from ._adaptation.line import Line
from ._adaptation.reporting.acceptance import limits_of
from ._adaptation.reporting.page import Report
from ._adaptation.reporting.plot import plot_twin
from ._adaptation.reporting.records import digest
from ._adaptation.reporting.report import ReportPictures, report_of
from ._adaptation.situation import AdapterSettings
from ._adaptation.strategies import BASELINE, STRATEGIES
from ._adaptation.tasks import (
    CLASSIFIER,
    DETECTOR,
    FAULT,
    REGRESSOR,
    detector_labels,
    kind_of,
    signed,
)
from ._adaptation.training_set import TrainingSet, params_of, rows_of
from ._arrays import checks
from ._arrays.fitted import Call
from ._arrays.formats import Reading
from ._base import core_of, defaults_of
from ._blur import TiltedDefocus, public_twin
from ._calibration.twin.reading import in_one_size
from ._io.disk import save
from ._rectifier import public_rectifier
from ._remover import public_remover
from ._saving import pickles
from ._saving.served_file import served_file
from ._serving import as_onnx
from ._serving.front_end import FrontNetwork
from ._serving.preparation import Preparation
from ._training.budget import TUNING_STEPS, Training, check_teacher

#: The private attributes that a fit sets.
FITTED = "_results", "_reference", "_pictures", "_front_end", "_blank", "_reducer"


def _estimator_has(method: str) -> Callable[["DefocusAdapter"], bool]:
    def check(self: "DefocusAdapter") -> bool:
        estimator = getattr(self, "estimator_", self.estimator)
        return hasattr(FrozenFunction if is_function(estimator) else estimator, method)

    return check


class DefocusAdapter(ClassifierMixin, MetaEstimatorMixin, BaseEstimator):
    """Move a classifier, an outlier detector or a regressor to a new camera.

    ``fit`` takes the sharp training images, and unlabelled frames from the new camera. It
    :func:`calibrates <calibrate>` a twin of that camera, checks it against the frames, tries its
    strategies on held-out training images that the twin has shot, and keeps the best:

    - "as_shot" leaves all as it is. It wins any tie, and behind an unchanged camera.
    - "rectify" warps the frames back to the old camera's view and light.
    - "retrain" fits a clone of the estimator on shots that vary around the twin, and on the frames.
    - "fine_tune" trains a copy of a PyTorch module in that way, if ``fine_tune`` allows it.
    - "front_end" trains a small network before a frozen classifier. It needs the ``train`` extra.
    - "restore" puts a :class:`DefocusRemover` before the estimator.

    The adapter is of its estimator's kind, and has its methods.

    Parameters
    ----------
    estimator : estimator, PyTorch module, function or path
        An estimator or a function takes images as they are given here, so any resizing and
        standardising belong inside it. A module takes ``(n, channels, rows, cols)`` tensors in
        0..1. A path is that of an ONNX file. The labelled images settle how a file is fed, and
        whether a model gives labels, probabilities or logits. A ``FrozenEstimator``, a function
        and a file are never changed, nor is a module.
    strategy : str, default="auto"
        "auto" chooses. Any other is used whatever its forecast, with a warning if that is worse
        than doing nothing.
    teacher : callable, default=None
        The classifier's network, from ``(n, channels, rows, cols)`` tensors in 0..1 to a tensor or
        a list of them. With one, "restore" also tunes its restorer to give it the outputs that
        sharp images give it. That takes minutes. Nothing is downloaded.
    random_state : int, RandomState or None, default=None
        Seeds the held-out images, the twin's draws and any training.
    fine_tune : bool, default=False
        Whether a copy of the module may be trained, on the module's own device.
    feed : dict, default=None
        What is known of how an ONNX file is fed: its "layout" ("NCHW", "NHWC" or "NHW"), "size",
        "colours" ("RGB", "BGR" or "grey"), "scale" ("0..1", "0..255", "-1..1", "imagenet" or
        "imagenet-reversed"), and its "classes" in their order. The rest is found, and printed.
    scoring : str or callable, default=None
        What the strategies are chosen by. None is the balanced accuracy, so that a rare class
        counts as much as a common one, or a regressor's R squared.
    cv : int, splitter or iterable, default=None
        Which images are held out. None holds out a quarter, or each quarter in turn if a class is
        rare, and keeps any ``groups`` together.
    camera : TiltedDefocus, default=None
        A ready twin, in place of a calibration. ``frames`` are then optional.
    n_shots : int or "auto", default="auto"
        The shots of each image to learn from. "auto" makes about 3,000 in all. A detector gets one
        of each.
    n_steps : int, default=600
        The steps in which a module, a front end or a restorer is trained. 0 leaves those out.
    max_time : float or None, default=None
        The seconds after which such training ends early. Only then does the result depend on the
        machine's speed.
    image_shape : tuple of int, default=None
        The shape of one image. Flat rows need it.
    channel_axis : int, default=-1
        The axis of a 4-D batch that holds the channels.
    data_range : float or "auto", default="auto"
        The value of white.
    n_jobs : int, default=None
        The number of joblib workers that shoot and restore images.
    verbose : int, default=0
        If positive, show the twin and each strategy's forecast. Long work always shows progress.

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
        The 95% interval of each. Where the frames contradict the simulation, it is the whole range.
    forecast_is_bound_ : bool
        True if ``forecast_`` is only simulated: no labelled frames measure it, and the frames do
        not bear it out. Real frames may then fare better, or far worse.
    scores_ : dict of {str: float}
        The same trials by ``scoring``. Labelled frames measure it only if they show each class a
        few times. Otherwise it is simulated, and they choose by the default measure.
    camera_ : TiltedDefocus or None
        The twin. None without ``frames`` or ``camera``.
    estimator_ : estimator
        The fitted estimator.
    module_ : torch.nn.Module
        With ``fine_tune=True``, the copy that answers, in evaluation mode. Its ``state_dict`` loads
        into the module's own class.
    feed_ : dict
        How an ONNX file is fed, with the keys of ``feed``.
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
    >>> import warnings
    >>> import numpy as np
    >>> from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import FunctionTransformer
    >>> from skndr import AdaptationWarning, DefocusAdapter
    >>> from skndr.datasets import load_tools
    >>> def spectra(X):
    ...     return np.log1p(abs(np.fft.rfft2(X)[:, :12, :12])).reshape(len(X), -1)
    >>> classifier = make_pipeline(FunctionTransformer(spectra), LinearDiscriminantAnalysis())
    >>> tools = load_tools()
    >>> warnings.simplefilter("ignore", AdaptationWarning)  # that the forecast is only simulated
    >>> model = DefocusAdapter(classifier, strategy="retrain", n_shots=2, random_state=0)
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
        fine_tune: bool = False,
        feed: dict[str, Any] | None = None,
        scoring: str | Callable[..., float] | None = None,
        cv: Any = None,
        camera: TiltedDefocus | None = None,
        n_shots: int | str = "auto",
        n_steps: int = TUNING_STEPS,
        max_time: float | None = None,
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
        self.fine_tune = fine_tune
        self.feed = feed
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
            training. Twenty help, and fifty are better.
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
        for name in [x for x in vars(self) if x.endswith("_") or x in FITTED]:
            delattr(self, name)
        settings, estimator = self._settings(), self.estimator
        fit_params, score_params = self._routed(groups, fit_params)
        if X is None:
            raise ValueError(
                "X is None, but the adapter learns from the sharp training images and their "
                "labels. With frames alone, put DefocusRemover() before the classifier."
            )
        self.camera_ = self.restorer_ = self.rectifier_ = None
        self._front_end = self._blank = self._reducer = None
        given = any(x is not None for x in (frames, labelled_frames, frame_labels, self.camera))
        if given or is_function(estimator):
            batch, kind = in_one_size(X, "X", settings.reading), kind_of(estimator)
            labels = inputs.labels_of(estimator, y, len(batch))
            data = TrainingSet(X, batch, labels, kind, groups, fit_params, score_params)
            if is_function(estimator):
                may_reduce = given and self.camera is None
                estimator, data = frozen_classifier(
                    estimator, data, settings.reading, self.feed, may_reduce
                )
            inputs.check_classes(estimator, data)
        if not given:
            self._keep(_plainly_fitted(estimator, X, y, fit_params), {"strategy": BASELINE})
            return self
        if settings.fine_tune:
            inputs.check_trainable(estimator, data, settings.reading)
        labelled = inputs.labelled_frames_of(estimator, data, labelled_frames, frame_labels)
        settings = replace(settings, scorer=inputs.scorer_of(estimator, self.scoring, data))
        result = adapted(estimator, data, batch, GivenFrames.of(frames, *labelled), settings)

        steps, model, workers = result.solution.preparation, result.solution.model, self.n_jobs
        self.camera_ = public_twin(result.twin, settings.reading, settings.seed)
        if steps.restorer:
            self.restorer_ = public_remover(steps.restorer, n_jobs=workers)
        if steps.rectification:
            self.rectifier_ = public_rectifier(steps.rectification, n_jobs=workers)
        if steps.reduction:
            self._reducer = public_rectifier(steps.reduction, n_jobs=workers)
        self._front_end = steps.front_end.model if steps.front_end else None
        self._reference, self._pictures = result.reference, result.pictures
        self._blank = data.as_given(np.zeros_like(data.batch[:1]))
        model = _plainly_fitted(estimator, X, y, fit_params) if model is None else model
        self._keep(model, result.results | {"digest": digest(model, self._front_end, self.camera_)})
        return self

    def _keep(self, estimator: Any, results: dict[str, Any]) -> None:
        figures = results.get("figures", {})
        self.forecast_, self.forecast_intervals_, self.scores_ = (
            {name: own[key] for name, own in figures.items()}
            for key in ("value", "interval", "score")
        )
        self.strategy_ = results["strategy"]
        self.forecast_is_bound_ = results.get("is_bound", False)
        self._results, self.estimator_ = results, estimator

    def _settings(self) -> AdapterSettings:
        checks.option("strategy", self.strategy, ("auto", *STRATEGIES))
        estimator, camera = self.estimator, self.camera
        is_estimator = hasattr(estimator, "fit") and hasattr(estimator, "predict")
        if not (is_estimator or is_function(estimator)):
            raise TypeError(
                "estimator must be a scikit-learn classifier, outlier detector or regressor with "
                f"fit and predict, a PyTorch module, a function or an ONNX file's path, got "
                f"{type(estimator).__name__}. A LocalOutlierFactor needs novelty=True."
            )
        if checks.flag("fine_tune", self.fine_tune) and not is_module(estimator):
            raise TypeError(
                f"fine_tune=True takes a PyTorch module, got {type(estimator).__name__}. A "
                "scikit-learn estimator is retrained without it."
            )
        if self.feed and not is_file(estimator):
            raise ValueError("feed describes an ONNX file, and estimator is none. Leave it out.")
        if not isinstance(camera, TiltedDefocus | None):
            raise TypeError(f"camera must be a TiltedDefocus or None, got {type(camera).__name__}.")
        check_teacher(self.teacher)
        checks.workers(self.n_jobs)
        seed = int(check_random_state(self.random_state).randint(2**31 - 1))
        verbose = checks.verbosity(self.verbose)
        n_steps = checks.integer("n_steps", self.n_steps, 0)
        seconds = checks.number("max_time", self.max_time, above=0, also=(None,)) or np.inf
        is_auto = checks.is_auto(self.n_shots)
        settings = AdapterSettings(
            strategy=self.strategy,
            fine_tune=bool(self.fine_tune),
            n_shots=None if is_auto else checks.integer("n_shots", self.n_shots, 1),
            training=Training(self.teacher, n_steps, seconds, seed, verbose > 0),
            cv=self.cv,
            camera=None if camera is None else camera.get_params(),
            reading=Reading.among(vars(self)),
            call=Call(n_jobs=self.n_jobs, verbose=verbose),
            seed=seed,
            must_export=is_file(estimator),
        )
        check_strategy(estimator, settings)
        return settings

    def _routed(self, groups: Any, params: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return what the estimator's ``fit`` gets, and what the scorer gets."""
        given = {} if groups is None else {"groups": groups}
        if get_config()["enable_metadata_routing"]:
            routed = process_routing(self, "fit", **params, **given)
            to_fit = routed.get("estimator", {}).get("fit", {})
            return dict(to_fit), dict(routed.get("scorer", {}).get("score", {}))
        weights = inputs.weights_for(self.scoring, params)
        if is_function(self.estimator):
            return {}, weights
        is_search = hasattr(self.estimator, "refit") and hasattr(self.estimator, "cv")
        takes_groups = is_search or has_fit_parameter(self.estimator, "groups")
        return params | (given if takes_groups else {}), weights

    def get_metadata_routing(self) -> MetadataRouter:
        """Return how metadata reach the estimator and the scorer, if their routing is on."""
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        if not is_function(self.estimator):
            mapping = MethodMapping().add(caller="fit", callee="fit")
            router.add(estimator=self.estimator, method_mapping=mapping)
        if self.scoring is not None:
            mapping = MethodMapping().add(caller="fit", callee="score")
            router.add(scorer=get_scorer(self.scoring), method_mapping=mapping)
        return router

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
        X = self._prepared(X)
        # Labels in a detector's own terms are compared with its answers as they are.
        good = self._results.get("good_answer")
        is_foreign = good is not None and good not in np.ravel(y).tolist()
        model = signed(self.estimator_, good if is_foreign else None)
        if self.scoring is None:
            metric = r2_score if kind_of(self.estimator) == REGRESSOR else accuracy_score
            return float(metric(y, model.predict(X), **weights))
        return float(check_scoring(self.estimator_, self.scoring)(model, X, y, **weights))

    def _answers(self, method: str, X: Any) -> np.ndarray:
        X = self._prepared(X)
        return getattr(self.estimator_, method)(X)

    def _prepared(self, X: Any) -> Any:
        check_is_fitted(self)
        return X if self.camera_ is None else line_of(self, "predict").prepared(X)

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
        return line_of(self, "drifted").drifted(frames)

    def report(
        self,
        frames: Any = None,
        labels: Any = None,
        *,
        min_accuracy: float | None = None,
        min_recall: float | None = None,
    ) -> Report:
        """Say what to expect, or test the adapter, for whoever signs the line off.

        Parameters
        ----------
        frames : array-like, default=None
            Test frames. Any that ``fit`` was given are refused. Without ``labels``, the report says
            whether the camera has drifted.
        labels : array-like, default=None
            Their labels.
        min_accuracy, min_recall : float, default=None
            The least accuracy, and the least recall of each class. If neither is given, they are
            0.95 and 0.9.

        Returns
        -------
        object
            It prints as text, and shows in a notebook. Its ``verdict`` is "passed", "failed" or
            "undecided", by the 95% intervals, or None without labels or for a regressor. Its
            ``save(path)`` writes one HTML file that needs no network, and ``save(path,
            pictures=False)`` one that shows no image of yours. A loaded adapter has no pictures but
            the test frames'.
        """
        line, limits = line_of(self, "report"), limits_of(min_accuracy, min_recall)
        if "figures" not in self._results:
            raise ValueError("This adapter was saved before there were reports. Fit it again.")
        if labels is None and (min_accuracy, min_recall) == (None, None):
            drift = None if frames is None else line.drifted(frames)
            return report_of(line.results, line.pictures, has_drifted=drift)
        if frames is None or labels is None:
            raise ValueError("A test takes both frames and their labels. Give both.")
        if kind_of(self.estimator) == REGRESSOR and (min_accuracy, min_recall) != (None, None):
            raise ValueError("A regressor has no accuracy or recall. Leave the limits out.")
        return line.tested(frames, labels, limits)

    def plot(self) -> Any:
        """Show a sharp image, the twin's shot of it, a real frame, and the blur's radii.

        If anything runs before the estimator, it also shows what that makes of the frame. A loaded
        adapter shows only the radii. It needs matplotlib.

        Returns
        -------
        matplotlib.figure.Figure
        """
        line = line_of(self, "plot")
        return plot_twin(line.twin, line.pictures.camera)

    def to_onnx(
        self,
        path: str | os.PathLike[str],
        *,
        with_classifier: bool | None = None,
        quantised: bool = True,
        channels_first: bool = False,
    ) -> None:
        """Write one ONNX file, which takes raw "frames". That needs the ``export`` extra.

        Parameters
        ----------
        path : str or path
            The file. One that exists is replaced.
        with_classifier : bool, default=None
            If True, the file holds the classifier too, which must be a module or an ONNX file. It
            gives probabilities as "scores", in the classifier's own order of classes, which its
            metadata name. It is compared with the adapter before it is written. If False, it gives
            what the estimator is fed, as "restored". None is True for an ONNX file alone.
        quantised, channels_first : bool
            As in :meth:`DefocusRemover.to_onnx`.
        """
        line, model = line_of(self, "to_onnx"), self.estimator_
        if with_classifier is None:
            with_classifier = is_file(self.estimator)
        if with_classifier and not isinstance(model, FrozenNetwork):
            raise TypeError(
                "with_classifier=True takes a PyTorch module or an ONNX file, got "
                f"{type(self.estimator).__name__}. Export only what runs before it."
            )
        if with_classifier:
            content = served_file(line, quantised, channels_first)
        elif line.steps.steps:
            unit = float(model.reading.data_range) if isinstance(model, FrozenModule) else 1.0
            content = as_onnx(line.steps, Call(), quantised, channels_first, unit)
        else:
            raise ValueError(
                f"Under {self.strategy_!r} this estimator takes the frames as they are, so there "
                "is nothing to export before it. Serve it alone, or pass with_classifier=True."
            )
        save({Path(path): content}, overwrite=True)

    @property
    def classes_(self) -> np.ndarray:
        return self.estimator_.classes_

    @property
    def module_(self) -> Any:
        if not (self.fine_tune and isinstance(self.estimator_, FrozenModule)):
            raise AttributeError("module_ takes a PyTorch module, and fine_tune=True.")
        return self.estimator_.module

    @property
    def feed_(self) -> dict[str, Any]:
        return vars(self.estimator_.feed) | {"classes": self.estimator_.decoding.classes.tolist()}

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
        # The pictures are the customer's, and a pickle is handed on.
        attributes = {k: x for k, x in vars(self).items() if k not in ("_reference", "_pictures")}
        return pickles.adapter_state(attributes, getattr(self, "_reference", None))

    def __setstate__(self, state: dict[str, Any]) -> None:
        attributes, reference = pickles.adapter_from(state)
        self.__dict__.update(defaults_of(self) | attributes)
        if reference:
            self._reference, self._pictures = reference, ReportPictures()


def line_of(adapter: DefocusAdapter, method: str) -> Line:
    """Return the core of a fitted adapter. ``method`` is what needs it."""
    if not adapter.__sklearn_is_fitted__():  # asked first, since the full check builds the tags
        check_is_fitted(adapter)
    if adapter.camera_ is None:
        raise ValueError(f"{method} needs a calibrated camera. Fit with frames=... first.")
    own, twin = vars(adapter), core_of(adapter.camera_)
    steps = Preparation(
        core_of(adapter.restorer_).one_blur() if adapter.restorer_ else None,
        core_of(adapter.rectifier_) if adapter.rectifier_ else None,
        FrontNetwork(own["_front_end"], twin.format) if own["_front_end"] else None,
        core_of(own["_reducer"]) if own["_reducer"] else None,
    )
    kept = {name: own[f"_{name}"] for name in ("results", "reference", "pictures", "blank")}
    return Line(twin, steps, adapter.estimator_, **kept, call=Call(n_jobs=adapter.n_jobs))


def _plainly_fitted(estimator: Any, X: Any, y: Any, fit_params: dict[str, Any]) -> Any:
    if isinstance(estimator, FrozenFunction):
        return estimator
    if kind_of(estimator) == DETECTOR and y is not None and FAULT in np.ravel(y).tolist():
        good = np.flatnonzero(detector_labels(y, len(y), "y") != FAULT)
        X, y, fit_params = rows_of(X, good), None, params_of(fit_params, len(y), good)
    return clone(estimator).fit(X, y, **fit_params)
