"""Learning a model from labelled events, and measuring it on days that it has not seen."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from faintwave.base.signal.arrays import BoolArray, FloatArray, IntArray
from faintwave.base.times import DAY
from faintwave.events.classes.model import ClassModel, calibrated

_TREES, _FOLDS = 300, 10
_MOST_LEAVES = 1000  # In a tree, so that a model of very many labels stays small.
_FEWEST_DAYS = 3  # With labels on fewer, runs of consecutive events are held out in place of days.
_SHARPNESSES = np.geomspace(0.5, 4, 61)
_SHARPNESS_DOUBT = 4.0  # With few labels, the sharpness stays near 1.


class Training(NamedTuple):
    """A model, and each labelled event's probabilities from one that was trained without its day."""

    model: ClassModel
    held_out: FloatArray
    by_days: bool
    """Whether whole days were held out."""


def train(table: FloatArray, labels: Sequence[str], times_ns: IntArray, are_sound: BoolArray) -> Training:
    """Learn extremely randomised trees (Geurts, Ernst and Wehenkel, 2006) from rows of features, in order of time."""
    classes, numbers = np.unique(labels, return_inverse=True)
    days = np.unique(times_ns // DAY, return_inverse=True)[1]
    by_days = days.max() + 1 >= _FEWEST_DAYS
    folds = days % _FOLDS if by_days else np.arange(len(table)) * _FOLDS // len(table)
    names, kinds = tuple(classes.tolist()), (bool(are_sound.any()), not are_sound.all())
    votes = np.zeros((len(table), len(classes)))
    for is_held in (folds == fold for fold in np.unique(folds)):
        votes[is_held] = _forest(table[~is_held], numbers[~is_held], names, kinds).votes(table[is_held])
    losses = [-np.log(calibrated(votes, each)[np.arange(len(votes)), numbers]).sum() for each in _SHARPNESSES]
    sharpness = float(_SHARPNESSES[np.argmin(losses + _SHARPNESS_DOUBT * np.log(_SHARPNESSES) ** 2)])
    model = replace(_forest(table, numbers, names, kinds), sharpness=sharpness)
    return Training(model, calibrated(votes, sharpness), bool(by_days))


def _forest(table: FloatArray, numbers: IntArray, classes: tuple[str, ...], kinds: tuple[bool, bool]) -> ClassModel:
    from sklearn.ensemble import ExtraTreesClassifier

    most_leaves = _MOST_LEAVES if len(table) > _MOST_LEAVES else None
    forest = ExtraTreesClassifier(_TREES, max_leaf_nodes=most_leaves, random_state=0).fit(table, numbers)
    trees = [each.tree_ for each in forest.estimators_]
    roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
    children = [
        np.column_stack((tree.children_left, tree.children_right)) + root
        for tree, root in zip(trees, roots, strict=True)
    ]
    values = np.concatenate([tree.value[:, 0] for tree in trees])
    features = np.maximum(-1, np.concatenate([tree.feature for tree in trees]))
    shares = np.zeros((len(values), len(classes)), np.float32)
    shares[:, forest.classes_] = values / values.sum(axis=1, keepdims=True) * (features < 0)[:, None]
    thresholds = np.concatenate([tree.threshold for tree in trees]).astype(np.float32)
    return ClassModel(classes, *kinds, roots, features, thresholds, np.concatenate(children), shares)
