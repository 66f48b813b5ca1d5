"""`classify`: learning an observatory's own classes from its labels, and naming a run's events with them."""

import zipfile
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

from faintwave.api.arguments import PathLike, TableLike
from faintwave.api.catalog import Catalog
from faintwave.api.runs import changing, database_of
from faintwave.base.errors import InputError
from faintwave.base.files import check_folder, replacing
from faintwave.base.notices import counted
from faintwave.data.metadata.labels import read_labels
from faintwave.data.metadata.objects import table_file
from faintwave.events.classes.model import ClassModel
from faintwave.run.config.reading import load_settings
from faintwave.run.jobs.classifying import Lesson, adopt_model, learn_classes, load_model, reviewed_labels
from faintwave.run.jobs.run_folder import DETECTORS
from faintwave.run.outputs.catalog_tables import index_of
from faintwave.run.outputs.monitoring_summary import class_lines

if TYPE_CHECKING:
    import pandas


class ClassifyResult:
    """What `classify` gives: the renamed catalog, and how well the model does on labels that it was not taught."""

    def __init__(self, catalog: Catalog, model: ClassModel | None, lesson: Lesson | None) -> None:
        self._catalog, self._model, self._lesson = catalog, model, lesson

    @property
    def catalog(self) -> Catalog:
        """The run's events, with their new classes."""
        return self._catalog

    @property
    def accuracy(self) -> float | None:
        """The share of the labelled events that are named rightly when their day is held out. None with no labels."""
        pairs = self._pairs()
        return sum(label == name for label, name in pairs) / len(pairs) if pairs else None

    def held_out(self) -> "pandas.DataFrame":
        """Each labelled event's `event_id` and `label`, and its `class` and `class_probability` with its day held out.

        The sure ones that disagree with their labels are worth a second look.
        """
        import pandas

        table = pandas.DataFrame(self._pairs(), columns=["label", "class"])
        table.insert(0, "event_id", [event.event_id for event in self._lesson.events] if self._lesson else [])
        return table.assign(class_probability=self._lesson.training.held_out.max(axis=1) if self._lesson else [])

    def confusion(self) -> "pandas.DataFrame":
        """How many events with each label, by row, got each class, by column, when their day was held out."""
        import pandas

        counts, names = Counter(self._pairs()), list(self._model.classes if self._model and self._lesson else ())
        rows = [[counts[label, name] for name in names] for label in names]
        return pandas.DataFrame(rows, pandas.Index(names, name="label"), pandas.Index(names, name="class"))

    def save(self, path: PathLike) -> None:
        """Write the model to a file, for the `classifier` of `detect`, `watch` and `classify`."""
        if not self._model:
            raise InputError("There is no model to save, since the plain rules named these events. Give labels.")
        _check_destination(destination := Path(path).expanduser())
        with replacing(destination) as temporary:
            temporary.write_bytes(self._model.to_bytes())

    def __repr__(self) -> str:
        lines, run = [], self._catalog._run
        if self._lesson and self._model:
            counts, names = Counter(self._pairs()), self._model.classes
            held = "whole days" if self._lesson.training.by_days else "runs of events (the labels lie on under 3 days)"
            lines.append(f"Learned {len(names)} classes from {counted(counts.total(), 'labelled event')}.")
            lines.append(
                f"Accuracy with {held} held out: {self.accuracy:.1%}. Rows are labels, and columns the classes given:"
            )
            width = max(map(len, names))
            lines.append(" " * width + "".join(f"  {name:>5}" for name in names))
            for label in names:
                lines.append(f"{label:<{width}}" + "".join(f"  {counts[label, n]:>{max(5, len(n))}}" for n in names))
        return "\n".join([*lines, *(class_lines(index_of(run)) or ["No event has a class."])])

    def _pairs(self) -> list[tuple[str, str]]:
        """Each labelled event's label, and the class that it got with its day held out."""
        if not (lesson := self._lesson):
            return []
        given = (lesson.training.model.classes[number] for number in lesson.training.held_out.argmax(axis=1))
        return list(zip(lesson.names, given, strict=True))


def classify(
    run: Catalog | PathLike,
    *,
    labels: "TableLike | None" = None,
    classifier: PathLike | None = None,
    plain: bool = False,
    save: PathLike | None = None,
    dates: str | None = None,
    encoding: str | None = None,
) -> ClassifyResult:
    """Learn an observatory's own classes from its labels, and name every event of a run. No recording is read.

    The run keeps the model, so events that later calls add are named by it too.

    Parameters
    ----------
    run
        A `Catalog`, or a folder that `detect` or `watch` wrote. A run in a folder is changed there, with its tables and
        its report. One in memory is left as it is.
    labels
        A table with the column ``class``, and ``event_id`` or ``time``. A time stands for the nearest event within 8 s.
        With a column ``end`` it stands for the strongest event up to then. Give 10 labels or more of each class.
        The classes that analysts have given with `review` are labels too, and outrank the table's.
    classifier
        In place of labels, the file of a model that was saved before.
    plain
        In place of either, drop the run's model and go back to the plain rules.
    save
        A file to which the model is written.
    dates, encoding
        How the table's dates and letters are read, as in the config file.
    """
    database = database_of(run)
    reviewed = reviewed_labels(database) if classifier is None and not plain else []
    if (labels is not None or bool(reviewed)) + (classifier is not None) + plain != 1:
        raise InputError(
            "Give one of --labels FILE to learn classes, --classifier MODEL to use saved ones, or --plain. "
            "Classes that are given with review serve as labels too."
        )
    if save is not None and plain:
        raise InputError("The plain rules have no model to save. Leave out --save.")
    if save is not None:
        _check_destination(Path(save).expanduser())
    if database.meta("command") != "detect":
        raise InputError("Only the events of detect and watch have features to class them by. Give such a run.")
    lesson, model = None, None if classifier is None else load_model(Path(classifier).expanduser())
    if labels is not None or reviewed:
        file = None if labels is None else table_file(labels, "labels")
        dialect = load_settings(None, {"dates": dates, "encoding": encoding}).dialect
        given = read_labels(file, dialect) if file else []
        lesson = learn_classes(database, given, reviewed, str(file or "the run's reviews"))
        model = lesson.training.model
    if save is not None:  # Before the run is changed, which a live run that is going on does not allow.
        ClassifyResult(Catalog(database), model, lesson).save(save)
    with changing(database) as store:
        adopt_model(store, model)
    return ClassifyResult(Catalog(store), model, lesson)


def _check_destination(path: Path) -> None:
    """Refuse to write over anything but an earlier model, so that a slip cannot cost the labels or a recording."""
    check_folder(path.parent)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give a file's name, as in --save {path / 'classes.npz'}.")
    if path.name == DETECTORS or (path.exists() and path.stat().st_size and not _is_model(path)):
        raise InputError(f"{path} is not a model of classes, and would be written over. Give another name with --save.")


def _is_model(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return "class_model_version.npy" in archive.namelist()
