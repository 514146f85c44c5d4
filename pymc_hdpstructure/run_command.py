"""What `hdpstructure run` and `demo` do, from genotypes to a folder of results."""

import argparse
import json
from contextlib import ExitStack
from typing import Any

import numpy as np

import pymc_hdpstructure as hdp
from pymc_hdpstructure.checkpoints.sampling import Checkpoint
from pymc_hdpstructure.input_options import input_settings, read_input, read_options
from pymc_hdpstructure.io.batches import Batches
from pymc_hdpstructure.model_options import model_settings
from pymc_hdpstructure.newcomers.stream import Stream, painting_in_words
from pymc_hdpstructure.newcomers.subset import choose_subset
from pymc_hdpstructure.output.folder import CHECKPOINT, claimed, staged
from pymc_hdpstructure.output.results import write_results
from pymc_hdpstructure.output.summary import in_words
from pymc_hdpstructure.output.tables import write_json
from pymc_hdpstructure.parallel.workers import Workers, connected
from pymc_hdpstructure.simulate import demo_cohort
from pymc_hdpstructure.stored.run import Run

_SAMPLER_OPTIONS = "chains", "cores", "tune", "draws", "thin"


def read_cohort(arguments: argparse.Namespace) -> tuple[hdp.Genotypes, Batches | None]:
    """The genotypes to fit, and everyone if those are a subset."""
    if arguments.fit_on is None:
        return read_input(arguments), None
    options = read_options(arguments)
    of_sites = {name: options.pop(name) for name in ("min_maf", "max_missing")}
    batches = Batches(arguments.input, **options)
    if len(batches.names) <= arguments.fit_on:
        return read_input(arguments), None
    data = batches.take(choose_subset(batches, arguments.fit_on, True), **of_sites)
    data.notes += (
        f"These are {data.n_individuals:,} of {len(batches.names):,} samples, chosen to cover "
        "their diversity, so rare kinds are over-represented. The tables have all the samples.",
    )
    return data, batches


def _fit(
    data: hdp.Genotypes, arguments: argparse.Namespace, checkpoint: Checkpoint, client: Any
) -> Run:
    options = {name: getattr(arguments, name) for name in _SAMPLER_OPTIONS}
    options |= model_settings(arguments) | {"prune": not arguments.no_prune, "client": client}
    options |= {"random_seed": arguments.seed, "compute_convergence_checks": False}
    checkpoint.expect(lambda: {"--fit-on": arguments.fit_on})
    run = Run.of(hdp.fit(data, checkpoint=checkpoint, **options))
    _add_settings(run, input_settings(arguments))
    return run


def _add_settings(run: Run, settings: dict[str, Any]) -> None:
    run.attrs["settings"] = json.dumps(settings | json.loads(run.attrs["settings"]))


def analyse(
    data: hdp.Genotypes, everyone: Batches | None, arguments: argparse.Namespace, tables: list[str]
) -> None:
    """`tables` are the user's own, which the results must not replace."""
    out, resume, more = arguments.out, arguments.resume, []
    print(f"{data.n_individuals:,} samples and {data.n_loci:,} loci.", *data.notes, sep="\n")
    with ExitStack() as held:
        client = held.enter_context(connected(arguments.scheduler))
        held.enter_context(claimed(out, arguments.overwrite, resume, tables))
        checkpoint = Checkpoint(out / CHECKPOINT, resume, arguments.checkpoint_every)
        run, workers = _fit(data, arguments, checkpoint, client), Workers(arguments.cores, client)
        if everyone is not None:
            _add_settings(run, {"fit_on": arguments.fit_on})
        with staged(out) as scratch:
            summary = write_results(scratch, run, workers, True)
            if everyone is not None:
                grown, summary["painted"] = Stream(run, everyone).paint(
                    out / CHECKPOINT, workers, resume, checkpoint.pace, True
                )
                more = painting_in_words(summary["painted"])
                write_json(scratch / "summary.json", summary)
                grown.move_into(scratch)
        if everyone is not None:
            grown.remove()
    for warning in summary["warnings"]:
        print(f"Warning: {warning}")
    print("", *in_words(summary), *more, sep="\n")
    print(f"The results are in {out}; start with report.html.")


def demo(arguments: argparse.Namespace) -> None:
    cohort = demo_cohort(np.random.default_rng(arguments.seed or 0))
    shares = ", ".join(f"{share:.1%}" for share in sorted(cohort.shares().mean(axis=0))[::-1])
    print(f"Simulated three populations ({shares}) that mixed 10 generations ago.")
    analyse(cohort.genotypes, None, arguments, [])
