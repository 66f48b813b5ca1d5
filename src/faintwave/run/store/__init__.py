"""The run database `run.sqlite`, and its migrations.

Its tables are these. Times are integer nanoseconds since 1970 UTC, and samples are little-endian 32-bit floats
unless stated.

- `meta`: `command`, `faintwave_version`, and as JSON `faintwave_versions` (each version that has written to it),
  `settings`, the `data` it was given, a live run's `latency`, and the `sites` and `network` by which rows are joined.
  Only a run that confirms events has `confirmation`. `onset_bands` has the bands of its onsets, `location` the
  sensors, the model and the settings for locating, and `calibration` what was fitted.
- `notices`: What faintwave chose, and its warnings.
- `channels`: Each channel's band and scan rate.
- `families`: The families that the run was given, started from or learned once, as a detector file for each channel.
- `harvests`, `cutouts`: The last day's epochs that are learned from, with their noise. Their events' waveforms, and
  those that a family holds or that wait for one.
- `family_names`: Each name, when it was born, and any that it `merged_into`.
- `family_parts`: A family's members and stacks on one channel, after each epoch that changed them. Before the last
  day only the latest is kept.
- `family_templates`: Each change to what is searched for, from which time on it holds, and the templates as a
  detector file. A row that is awake and has none has those of the row before.
- `progress`: Each epoch that is done, with checksums and a stamp of the data that it saw.
- `revisions`: For each scan and period of 2**46 ns, a number that changes whenever its results do.
- `detections`: The columns of `detections.csv` up to `source`, with `time_ns` and `end_ns`, as each `scan` found
  them.
- `onsets`, `close_groups`: Each channel's onsets in the last three days, and which microphones were close. With them
  events are confirmed again without the data.
- `pending`: The epochs whose events are still to be confirmed.
- `events`, `picks`, `members`: The events as each epoch confirmed them, their picks, and the detections that are part
  of one.
- `readings`: Each channel's timed and sized onsets by epoch, as compressed columns.
- `catalog`, `catalog_picks`: The final rows and picks, which every file, export and page reads. A row that is no
  longer listed stays, with why it was `withdrawn` and any id that it `merged_into`.
- `generations`: How often the catalog has been brought up to date. A row's `generation` says which of two ids is the
  older.
- `unlocated`: The spans whose rows are still to be made anew.
- `slides`: For each epoch, a histogram of the chance coincidences.
- `arrays`: Each array's elements, grid and calibration, as JSON.
- `beams`: The rows of `beams.csv`.
- `parts`: Each epoch's part of an array's event. They are joined into its row of `detections`.
- `conditions`: Spans that were usable, or masked and why. For an element, its health.
- `thresholds`: Each detector's threshold, its estimated false alarms and the noise level, by epoch.
- `fpsdma`, `hot_periods`, `transients`: For `separate`. Transients become detections in hot periods.
- `overview`, `excerpts`: The waveform's extremes and mean magnitude and the statistics in coarse bins, and one
  stretch in full, for the report.
- `snippets`: The band-passed waveform at each detection and, with coordinates, at each clear reading, as signed bytes
  with a scale. -128 is missing.
- `strips`: Spectra through time as 16-bit floats, and the last day's extremes for the helicorder.
- `amplitudes`: Each channel's RSAM, SSAM and median displacements for each minute.
- `frames`, `pasts`, `unsurveyed`: The last 26 hours' frames, what each half hour hands on, and those that are still
  to be surveyed.
- `tremor`, `problems`: What each half hour's survey found. They are joined into episodes and rows of `health.csv`.
- `portraits`, `classifier`: Each event's envelopes by octave, from which it is classed, and the run's model.
- `recent_samples`: The last hours' band-passed samples in 8 bits, from which record sections are cut.
- `decisions`: Each analyst's decision, with who made it when, and who undid it.
- `alarms`, `daily_peaks`, `unjudged`: The alarms, the peaks that their thresholds follow, and from when on they must
  be judged again.
- `messages`, `receivers`, `outbox`: What there is to tell, to whom (as a salted hash of the URL), and what has been
  sent.
- `packed_days`: For each day that is over three days old, its rows of `progress`, `thresholds`, `overview`,
  `amplitudes`, `readings`, `slides` and `onsets`, its spectra of `strips`, and its `detections` that made no event.
  They have left those tables for a blob in the scan's column of that name, as `row_packing` describes. `thinning`
  says what they lose.
- `open_days`: The days that are not packed. One that was scanned before format 8 `is_kept_whole`, and never will be.
- `announcements`: The lines that a live run has printed and posted, or has yet to.
"""
