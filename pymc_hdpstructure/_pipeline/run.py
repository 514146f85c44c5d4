"""`hdp.run`: every stage in turn, from a genotype file to a folder of results."""

import inspect
import logging
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pymc_hdpstructure._machine import check_addresses
from pymc_hdpstructure._storage.folder import claimed, files_among
from pymc_hdpstructure._storage.schema import CHECKPOINT, FILES_OF_PAINTING, FILES_OF_RUN, Identity
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import Genotypes
from pymc_hdpstructure.io.batches import Batches
from pymc_hdpstructure.io.cohort.hints import Hints
from pymc_hdpstructure.io.reading import as_paths, read
from pymc_hdpstructure.io.samples.labels import labels_within
from pymc_hdpstructure.io.text.files import decoded_as

_log = logging.getLogger("pymc_hdpstructure")
_READ_OPTIONS = list(inspect.signature(read).parameters)[1:]
_SITE_FILTERS = "min_maf", "max_missing"


def run(
    source: Any,
    out: str | os.PathLike[str],
    *,
    quick: bool = False,
    fit_on: int | None = None,
    group_by: str | Sequence[str] | None = None,
    overwrite: bool = False,
    resume: bool = False,
    checkpoint_every: float | None = None,
    cores: int | None = None,
    client: Any = None,
    progressbar: bool = True,
    **options: Any,
) -> dict[str, Any]:
    """Read, fit and save in one call, with a checkpoint. This is ``hdpstructure run``.

    Parameters
    ----------
    source
        :class:`Genotypes`, or what :func:`read` takes.
    out
        The folder for the results. :func:`load` opens it.
    quick
        Whether to stop at the estimate, as :func:`estimate` does.
    fit_on
        Fit only so many individuals, chosen to cover the cohort's diversity, and then paint all.
        VCF, BCF, bed and pgen files are then never in memory as a whole.
    group_by
        The sample columns that the report shows, in place of the one likeliest to hold groups.
    overwrite
        Whether to replace earlier results in `out`.
    resume, checkpoint_every
        Whether to go on from the checkpoint in `out`, and the seconds between checkpoints.
    cores, client
        The cores to use, all by default; or a Dask client or scheduler address, whose workers
        then do the work.
    progressbar
        Whether to show the progress.
    **options
        Those of :func:`read`, such as ``genetic_map``, and of :func:`fit`, such as ``random_seed``.

    Returns
    -------
    dict
        The content of ``summary.json``.

    Examples
    --------
    >>> summary = hdp.run("cohort.vcf.gz", "first", genetic_map="cohort.map", progressbar=False)
    >>> summary["n_populations"]
    2
    """
    folder = Path(out).expanduser()
    check_addresses(cores)
    if quick:
        _check_quick(options | {"fit_on": fit_on, "resume": resume or None})
    names = FILES_OF_RUN + (() if fit_on is None else FILES_OF_PAINTING)
    inputs = files_among([source, *options.values()])
    with claimed(folder, overwrite, resume, names=names, inputs=inputs) as claim:
        # Only now, so that a mistaken folder is refused without waiting for these to load.
        from pymc_hdpstructure._pipeline.choices import Choices
        from pymc_hdpstructure._pipeline.fit import fit_groups
        from pymc_hdpstructure._pipeline.prepare import first_answer
        from pymc_hdpstructure._pipeline.quick import quick_groups
        from pymc_hdpstructure._pipeline.save import store_provisional, store_results
        from pymc_hdpstructure._report.columns import chosen_columns
        from pymc_hdpstructure._report.summary import log_estimate, log_outcome
        from pymc_hdpstructure._runtime.workers import Workers, connected
        from pymc_hdpstructure._storage.checkpoint import Checkpoint
        from pymc_hdpstructure._storage.run import Run

        reading = {name: options.pop(name) for name in _READ_OPTIONS if name in options}
        data, everyone = _read_cohort(source, reading, fit_on, progressbar)
        for line in f"{data.n_individuals:,} samples and {data.n_loci:,} loci.", *data.notes:
            _log.info(line)
        shown = chosen_columns(data.sample_columns, group_by)
        if everyone:  # a file may name others too, but labels in memory are for exactly this cohort
            labels = {name: options.get(name) for name in ("known", "locations")}
            listed = {k: v for k, v in labels.items() if not isinstance(v, str | os.PathLike)}
            options |= labels_within(data, everyone.names, **listed)
        recorded = ({"fit_on": fit_on} if everyone else {}) | _input_settings(source, reading)
        options |= {"cores": cores, "progressbar": progressbar, "compute_convergence_checks": False}

        def announce(answer: Any) -> None:
            if not checkpoint.has_results:
                log_estimate(store_provisional(claim, Run(quick_groups(answer, recorded))))

        with connected(client) as client:
            workers = Workers(cores, client)
            checkpoint = Checkpoint(
                None if quick else folder / CHECKPOINT, resume, checkpoint_every
            )
            checkpoint.expect(lambda: {Identity.FIT_ON: fit_on})
            with decoded_as(Hints(encoding=reading.get("encoding")).encoding):  # files of labels
                if quick:
                    choices = Choices.taken_from(options)
                    groups = quick_groups(
                        first_answer(data, choices, workers), recorded | choices.settings
                    )
                else:
                    groups = fit_groups(
                        data, checkpoint, recorded, announce, client=client, **options
                    )
            fitted = Run(groups)
            fitted.group_by = shown
            summary = store_results(
                claim, fitted, workers, progressbar, everyone, resume, checkpoint.pace
            )
    log_outcome(summary)
    return summary


def _check_quick(options: dict[str, Any]) -> None:
    usable = {*_READ_OPTIONS, "model", "k", "known", "locations", "overrule", "random_seed"}
    given = {name for name, value in options.items() if value is not None} - usable
    if idle := sorted(given):
        raise InputError(f"`{idle[0]}` is for sampling, and a quick run does none. Leave one out.")


def _read_cohort(
    source: Any, options: dict[str, Any], fit_on: int | None, progressbar: bool
) -> tuple[Genotypes, Batches | None]:
    """The genotypes to fit, and everyone if those are a subset."""
    from pymc_hdpstructure._pipeline.subset import subset_to_fit

    if fit_on is not None:
        filters = {name: options.get(name) for name in _SITE_FILTERS}
        others = {name: value for name, value in options.items() if name not in _SITE_FILTERS}
        everyone = Batches(source, **(options if isinstance(source, Genotypes) else others))
        if subset := subset_to_fit(everyone, fit_on, progressbar, **filters):
            return subset, everyone
    if isinstance(source, Genotypes):
        Batches(source, **options)  # which refuses options for reading
        return source, None
    return read(source, **options), None


def _input_settings(source: Any, options: dict[str, Any]) -> dict[str, Any]:
    """For the record: the files by their base names, and the options that were given."""
    given = {name: _base_names(value) for name, value in options.items() if value is not None}
    files: dict[str, Any] = {}
    for name, paths in ("input", source), ("map", given.pop("genetic_map", None)):
        names = [path.name for path in as_paths(paths) or ()]
        files[name] = names if len(names) > 1 else next(iter(names), None)
    return files | given


def _base_names(option: Any) -> Any:
    """Text may also be a sample's name or a region, which stays as it is."""
    if isinstance(option, list | tuple):
        return [_base_names(item) for item in option]
    is_path = isinstance(option, str | os.PathLike) and os.path.exists(os.path.expanduser(option))
    return Path(option).name if is_path else option
