"""Classes on `montserrat-classes`: learned ones on days that are held out, from many labels or few, and plain ones."""

import numpy as np
import pandas

import faintwave
from benchmarks.support.timing import print_table
from testbed.noises import DATA

FOLDER, DRAWS = DATA / "montserrat-classes", 10


def few_labels(catalog, labelled, each):
    """The share that is named rightly on half of the days, from so many labels of each class on the other half."""
    shares, days = [], labelled.event_id.str[:8]
    for rng in map(np.random.default_rng, range(DRAWS)):
        is_taught = days.isin(rng.permutation(days.unique())[: days.nunique() // 2])
        taught = labelled[is_taught].sample(frac=1, random_state=rng).groupby("label").head(each)
        named = faintwave.classify(catalog, labels=taught[["event_id", "label"]]).catalog.to_pandas()
        shares.append(
            (named.set_index("event_id")["class"][labelled.event_id] == labelled.label.to_numpy())[
                ~is_taught.to_numpy()
            ].mean()
        )
    return np.mean(shares)


if __name__ == "__main__":
    catalog = faintwave.detect(FOLDER / "*.mseed")
    total = len(pandas.read_csv(FOLDER / "labels.csv"))
    held = faintwave.classify(catalog, labels=FOLDER / "labels.csv").held_out()
    is_right = held.label == held["class"]
    print_table(
        ("Labels", "Named rightly"),
        [
            (f"All {len(held)} that have an event", f"{is_right.mean():.1%}"),
            (f"All {total}, with a window that has no event counted as wrong", f"{is_right.sum() / total:.1%}"),
            *((f"At most {each} of each class", f"{few_labels(catalog, held, each):.1%}") for each in (10, 5)),
        ],
    )
    groups = held.assign(is_right=is_right).groupby(pandas.cut(held.class_probability, (0, 0.6, 0.8, 0.95, 1)))
    rows = [
        (
            f"{key.left:g} to {key.right:g}",
            len(own),
            f"{own.class_probability.mean():.0%}",
            f"{own.is_right.mean():.0%}",
        )
        for key, own in groups
    ]
    print_table(("Stated probability", "Events", "Its mean", "Right"), rows)
    plain = catalog.to_pandas().set_index("event_id")["class"][held.event_id].fillna("none")
    table = pandas.crosstab(held.label.to_numpy(), plain.to_numpy())
    print_table(("Label, and plain class", *table.columns), table.itertuples())
