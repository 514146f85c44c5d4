"""The `hdpstructure` command: a thin layer over the Python API."""

import argparse
import io
import json
import logging
import secrets
import sys
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any

import numpy as np

import pymc_hdpstructure as hdp
from pymc_hdpstructure.exports import FORMATS
from pymc_hdpstructure.input_options import add_input_options, input_settings, read_input
from pymc_hdpstructure.io import describe
from pymc_hdpstructure.model_options import add_model_options, model_settings
from pymc_hdpstructure.output.folder import check_folder, staged
from pymc_hdpstructure.simulate import demo_cohort

_SAMPLER_OPTIONS = {
    "chains": (1, "number of chains (default: 2)"),
    "cores": (1, "cores for chains and their threads; never changes the result (default: all)"),
    "tune": (0, "warm-up sweeps (default: from the data)"),
    "draws": (1, "kept draws of each chain (default: from the data)"),
    "thin": (1, "sweeps for each kept draw (default: until the chains converge)"),
}


def _at_least(least: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"{text} is too small; it must be at least {least}")
        return int(text)

    return whole_number


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="hdpstructure",
        description="Find a cohort's ancestral populations, each individual's share of them, and "
        "where on each chromosome.",
    )
    parser.add_argument("--version", action="version", version=hdp.__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    run = commands.add_parser("run", help="analyse a genotype file")
    inspect = commands.add_parser(
        "inspect", help="say what a genotype file holds and how it is read"
    )
    demo = commands.add_parser("demo", help="simulate a small cohort and analyse it")
    report = commands.add_parser("report", help="draw a finished run's report again")
    export = commands.add_parser("export", help="write a finished run in another program's format")
    for command in report, export:
        command.add_argument("results", type=Path, metavar="DIR", help="the folder of a run")
    report.add_argument("--samples", type=Path, metavar="FILE", help="groups and other columns")
    report.add_argument("--encoding", metavar="NAME", help="its code page, if it is not Unicode")
    export.add_argument("--format", type=str.lower, choices=FORMATS, required=True)
    export.add_argument("--out", type=Path, metavar="FOLDER", required=True)
    export.add_argument("--overwrite", action="store_true", help="replace an earlier export")
    report.set_defaults(action=_report)
    export.set_defaults(action=_export)
    for command in run, inspect:
        add_input_options(command)
    add_model_options(run)
    inspect.add_argument("--json", action="store_true", help="print JSON")
    run.add_argument(
        "--out", type=Path, metavar="DIR", required=True, help="folder for the results"
    )
    demo.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        default="hdpstructure-demo",
        help="(default: %(default)s)",
    )
    run.add_argument(
        "--no-prune", action="store_true", help="model every site, even if neighbours are in LD"
    )
    for command in run, demo:
        command.add_argument("--overwrite", action="store_true", help="replace earlier results")
        command.add_argument(
            "--seed",
            type=_at_least(0),
            metavar="N",
            help="random seed (default: drawn and recorded)",
        )
        for name, (least, text) in _SAMPLER_OPTIONS.items():
            command.add_argument(f"--{name}", type=_at_least(least), metavar="N", help=text)
    run.set_defaults(action=_run)
    inspect.set_defaults(action=_inspect)
    demo.set_defaults(action=_demo, no_prune=False)
    return parser


def _inspect(arguments: argparse.Namespace) -> None:
    description = describe(read_input(arguments))
    if arguments.json:
        print(json.dumps(description, indent=2))
        return
    notes = description.pop("notes")
    for name, value in description.items():
        shown = round(value, 4) if isinstance(value, float) else value
        print(f"{name:<16}{json.dumps(shown, ensure_ascii=False)}")
    print(*notes, sep="\n")


def _report(arguments: argparse.Namespace) -> None:
    from pymc_hdpstructure.output.results import redraw_report

    print(*redraw_report(arguments.results, arguments.samples, arguments.encoding), sep="\n")


def _export(arguments: argparse.Namespace) -> None:
    given = arguments.results, arguments.format, arguments.out
    print(
        *(f"Wrote {path}" for path in hdp.export(*given, overwrite=arguments.overwrite)), sep="\n"
    )


def _run(arguments: argparse.Namespace) -> None:
    tables = [path for path in (arguments.samples, arguments.known, arguments.locations) if path]
    check_folder(arguments.out, arguments.overwrite, tables)
    _analyse(read_input(arguments), arguments)


def _demo(arguments: argparse.Namespace) -> None:
    check_folder(arguments.out, arguments.overwrite)
    cohort = demo_cohort(np.random.default_rng(arguments.seed or 0))
    shares = ", ".join(f"{share:.1%}" for share in sorted(cohort.shares().mean(axis=0))[::-1])
    print(f"Simulated three populations ({shares}) that mixed 10 generations ago.", flush=True)
    _analyse(cohort.genotypes, arguments)


def _analyse(data: hdp.Genotypes, arguments: argparse.Namespace) -> None:
    from pymc_hdpstructure.output.results import write_results
    from pymc_hdpstructure.output.summary import in_words
    from pymc_hdpstructure.stored.run import Run
    from pymc_hdpstructure.workers import Workers

    print(
        f"{data.n_individuals:,} samples and {data.n_loci:,} loci.",
        *data.notes,
        sep="\n",
        flush=True,
    )
    seed = secrets.randbelow(2**31) if arguments.seed is None else arguments.seed
    options = {name: getattr(arguments, name) for name in _SAMPLER_OPTIONS}
    chosen: dict[str, Any] = model_settings(arguments) | {"prune": not arguments.no_prune}
    idata = hdp.fit(data, random_seed=seed, compute_convergence_checks=False, **chosen, **options)
    run = Run.of(idata)
    run.attrs["settings"] = json.dumps(
        input_settings(arguments) | json.loads(run.attrs["settings"])
    )
    with staged(arguments.out, arguments.overwrite) as folder:
        summary = write_results(folder, run, Workers(arguments.cores), True)
    for warning in summary["warnings"]:
        print(f"Warning: {warning}")
    print(
        "",
        *in_words(summary),
        f"The results are in {arguments.out}; start with report.html.",
        sep="\n",
    )


def _quieten_libraries() -> None:
    """Their advice is for people who write models. Ours is in the summary."""
    warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
    warnings.filterwarnings("ignore", message="PyTensor could not link to a BLAS")
    warnings.filterwarnings("ignore", message="All .* slots of")
    handler = logging.StreamHandler(sys.stdout)
    logger = logging.getLogger("pymc_hdpstructure")
    logger.handlers, logger.propagate = [handler], False
    logger.setLevel(logging.INFO)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    _quieten_libraries()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may be in a script that it cannot show
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        arguments.action(arguments)
    except (hdp.InputError, OSError) as error:
        print(f"hdpstructure: {error}", file=sys.stderr)
        return 1
    except (MemoryError, BrokenProcessPool):
        print(
            "hdpstructure: a chain was killed or ran out of memory. Try fewer --cores or --draws.",
            file=sys.stderr,
        )
        return 1
    except KeyboardInterrupt:
        print("hdpstructure: interrupted.", file=sys.stderr)
        return 130
    return 0
