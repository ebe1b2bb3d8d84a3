"""A classifier on spectrograms, trained on simulations of the user's own bank."""

from typing import Any

import numpy as np

from detector._analyzers.background.expected import quiet_records
from detector._analyzers.background.whitening import Whitener
from detector._analyzers.channel import Channel
from detector._analyzers.scoring import network
from detector._analyzers.scoring.features import Features
from detector._analyzers.scoring.templates import Templates
from detector._analyzers.scoring.windowed import WINDOW, Scorer
from detector._analyzers.training.examples import Recipe, examples
from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._base.interrupts import interruptible
from detector._base.progress import track
from detector._base.random import Stream


def training_set(
    channel: Channel, whitener: Whitener, templates: Templates, stream: Stream
) -> tuple[Array, Array]:
    """Features, and classes: the hit line's number, or one more than the last for none."""
    describe = Features(channel, whitener, templates)
    lines, width = len(channel.bank.lines), describe.width
    count = int(np.clip(1500 * lines, 3000, 16_000))
    random, features, classes = stream.child(0).generator(), [], []

    def add(records: Array, labels: Array) -> None:
        # A record may be shorter than a window.
        kept = np.arange(width) < width * random.uniform(0.7, 1.3, (len(records), 1))
        features.append(describe(whitener.whiten(records) * kept))
        classes.append(labels)
        advance(len(records))

    faint = Recipe(count, WINDOW, (0, 0.55), 10, 2000, varied=0.2)
    with track("Simulating bursts", 2.25 * count) as advance:
        for number, recipe in enumerate([faint, faint._replace(faintest=100, loudest=np.inf)]):
            for batch in examples(channel, templates, recipe, stream.child(1, number)):
                add(batch.records, batch.line)
        for first in range(0, count // 4, 250):
            trials = range(first, first + 250)
            add(
                quiet_records(channel, whitener, stream.child(2), trials, width),
                np.full(250, lines),
            )
    return np.concatenate(features), np.concatenate(classes)


def train(
    channel: Channel, whitener: Whitener, templates: Templates, stream: Stream
) -> network.Network:
    features, classes = training_set(channel, whitener, templates, stream)
    return network.train(features, classes, 8, 0.05, stream.child(3))


def network_scorer(
    channel: Channel, whitener: Whitener, templates: Templates, weights: network.Network
) -> Scorer:
    describe = Features(channel, whitener, templates)

    def score(records: Array) -> Array:
        return _against_quiet(weights.logits(describe(whitener.whiten(records))))

    return score


def classifier_scorer(
    channel: Channel, whitener: Whitener, templates: Templates, stream: Stream, classifier: Any
) -> Scorer:
    """The scorer made by fitting a copy of a scikit-learn classifier, seeded if it is not."""
    from sklearn.base import clone

    describe = Features(channel, whitener, templates)
    training = training_set(channel, whitener, templates, stream)
    with track("Training", 1), interruptible():
        model = clone(classifier)
        unseeded = [
            name
            for name, value in model.get_params().items()
            if name.rpartition("__")[2] == "random_state" and value is None
        ]
        model.set_params(**dict.fromkeys(unseeded, 0)).fit(training[0].astype(float), training[1])

    def score(records: Array) -> Array:
        features = describe(whitener.whiten(records)).astype(float)
        if hasattr(model, "predict_proba"):
            return _against_quiet(np.log(model.predict_proba(features) + 1e-9))
        return _against_quiet(model.decision_function(features).reshape(len(records), -1))

    return score


def check_classifier(classifier: Any) -> None:
    rates = any(hasattr(classifier, name) for name in ("predict_proba", "decision_function"))
    if isinstance(classifier, type) or not (rates and hasattr(classifier, "get_params")):
        raise InputError(
            "classifier must be a scikit-learn classifier with predict_proba or "
            f"decision_function, such as LogisticRegression(), not {classifier!r}."
        )


def _against_quiet(logits: Array) -> Array:
    if logits.shape[1] == 1:  # two classes share one logit, that of the second
        return -logits
    lines = logits[:, :-1]
    # The best line carries the evidence for any, so that a doubt between lines hides no alert.
    any_line = np.log(np.exp(lines - lines.max(axis=1, keepdims=True)).sum(axis=1, keepdims=True))
    return (lines + any_line - logits[:, -1:]).astype(float)
