"""The templates that a family has had are found again after the old ones have been thinned."""

from pathlib import Path

import numpy as np
import pytest

from faintwave.base.times import DAY
from faintwave.methods.families import detector_file
from faintwave.methods.families.network_families import EpochChanges
from faintwave.methods.families.parts import TemplateChange
from faintwave.run.store import family_rows
from faintwave.run.store.run_store import RunStore


@pytest.mark.parametrize(("whole_days", "days_with_files"), [([], [0, 6]), ([2], [0, 2, 6])])
def test_a_family_that_often_wakes_keeps_no_old_copies_of_its_templates(whole_days, days_with_files):
    (family,) = detector_file.load(Path(__file__).parents[2] / "formats" / "v1" / "detectors.npz")
    store, channel = RunStore(None), family.channels[0]
    with store.transaction() as database:
        database.executemany("INSERT INTO open_days VALUES (?, 1)", [(day * DAY,) for day in whole_days])
        for day in range(7):
            changes = EpochChanges()
            changes.templates.append(
                TemplateChange("a", channel, "F1", day * DAY, day % 2 == 0, None if day else family)
            )
            family_rows.save_changes(database, day * DAY, changes)
        family_rows.thin_before(database, 8 * DAY)
        query = "SELECT epoch_ns / ? FROM family_templates WHERE detector_file NOT NULL ORDER BY 1"
        assert [day for (day,) in database.execute(query, (DAY,))] == days_with_files
    for day in range(7):
        found = store.family_history().at(day * DAY, [channel])[channel]
        assert len(found) == (day % 2 == 0)
        assert all(np.array_equal(each.subspace.basis, family.subspace.basis) for each in found)
