"""A small neural network: trained by scikit-learn, kept as plain arrays, and run in NumPy.

Plain arrays can be cached without pickle, and outlive any version of scikit-learn.
"""

from typing import NamedTuple

import numpy as np

from detector._base.arrays import Array
from detector._base.interrupts import interruptible
from detector._base.progress import track
from detector._base.random import Stream

_FARTHEST = 6.0  # standard deviations


class Network(NamedTuple):
    mean: Array
    spread: Array
    first: Array  # weights, with the biases as a last row
    second: Array
    last: Array

    def logits(self, features: Array) -> Array:
        values = _standardised(features, self.mean, self.spread)
        for layer in (self.first, self.second):
            values = np.maximum(values @ layer[:-1] + layer[-1], 0)
        return (values @ self.last[:-1] + self.last[-1]).astype(float)


def train(features: Array, labels: Array, epochs: int, penalty: float, stream: Stream) -> Network:
    """Fit classes [example], or independent yes-or-no labels [example, label]."""
    from sklearn.neural_network import MLPClassifier

    mean, spread = features.mean(axis=0), features.std(axis=0) + np.float32(1e-3)
    inputs = _standardised(features, mean, spread)
    model = MLPClassifier(
        (160, 128),
        alpha=penalty,
        batch_size=min(256, len(inputs)),
        learning_rate_init=2e-3,
        random_state=np.random.RandomState(stream.generator().integers(2**31)),
    )
    classes = np.arange(labels.shape[1] if labels.ndim > 1 else labels.max() + 1)
    history = []
    with track("Training", epochs) as advance, interruptible():
        for _ in range(epochs):
            model.partial_fit(inputs, labels, classes=classes)
            history.append(
                [np.vstack(pair) for pair in zip(model.coefs_, model.intercepts_, strict=True)]
            )
            # Unused weights decay into denormals, which are slow.
            for weights in model.coefs_:
                weights[np.abs(weights) < 1e-12] = 1e-12
            history = history[-(epochs // 2) :]
            advance(1)
    # The mean of the last epochs is steadier than any one of them.
    return Network(mean, spread, *(np.mean(layer, axis=0) for layer in zip(*history, strict=True)))


def _standardised(features: Array, mean: Array, spread: Array) -> Array:
    values = features - mean
    values /= spread
    return np.clip(values, -_FARTHEST, _FARTHEST, out=values)
