"""The `hdpstructure` command: a thin layer over the Python API."""

import argparse
import errno
import io
import json
import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pymc_hdpstructure as hdp
from pymc_hdpstructure.exports import FORMATS
from pymc_hdpstructure.input_options import add_input_options, read_input, read_options
from pymc_hdpstructure.io import describe
from pymc_hdpstructure.model_options import add_model_options
from pymc_hdpstructure.output.folder import check_folder, has_checkpoint

_NO_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EFBIG
_SAMPLER_OPTIONS = {
    "chains": (1, "number of chains (default: 2)"),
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


def _add_work_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group(
        "doing the work; none of these changes the result"
    ).add_argument
    add("--overwrite", action="store_true", help="replace earlier results")
    add("--resume", action="store_true", help="go on from the checkpoint, if there is one")
    text = "(default: 30, or more if saving would take over 1%% of the time)"
    add("--checkpoint-every", type=float, metavar="SECONDS", help=text)
    add("--cores", type=_at_least(1), metavar="N", help="(default: all)")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler, whose workers then do the work")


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
    paint = commands.add_parser("paint", help="paint new samples from a finished run")
    report = commands.add_parser("report", help="draw a finished run's report again")
    export = commands.add_parser("export", help="write a finished run in another program's format")
    for command in report, export, paint:
        command.add_argument("results", type=Path, metavar="RESULTS", help="the folder of a run")
    report.add_argument("--samples", type=Path, metavar="FILE", help="groups and other columns")
    report.add_argument("--encoding", metavar="NAME", help="its code page, if it is not Unicode")
    export.add_argument("--format", type=str.lower, choices=FORMATS, required=True)
    export.add_argument("--out", type=Path, metavar="FOLDER", required=True)
    export.add_argument("--overwrite", action="store_true", help="replace an earlier export")
    report.set_defaults(action=_report)
    export.set_defaults(action=_export)
    for command in run, inspect:
        add_input_options(command)
    add_input_options(paint, site_filters=False)
    add_model_options(run)
    inspect.add_argument("--json", action="store_true", help="print JSON")
    for command in run, paint:
        command.add_argument(
            "--out", type=Path, metavar="DIR", required=True, help="folder for the results"
        )
    text = "fit N samples that cover the cohort's diversity, and paint all"
    run.add_argument("--fit-on", type=_at_least(2), metavar="N", help=text)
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
    for command in run, demo, paint:
        _add_work_options(command)
    for command in run, demo:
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
    demo.set_defaults(action=_demo, no_prune=False, fit_on=None)
    paint.set_defaults(action=_paint)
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
    check_folder(arguments.out, arguments.overwrite, arguments.resume, tables)
    from pymc_hdpstructure.run_command import analyse, read_cohort

    analyse(*read_cohort(arguments), arguments, tables)


def _demo(arguments: argparse.Namespace) -> None:
    check_folder(arguments.out, arguments.overwrite, arguments.resume)
    from pymc_hdpstructure.run_command import demo

    demo(arguments)


def _paint(arguments: argparse.Namespace) -> None:
    from pymc_hdpstructure.newcomers.stream import painting_in_words
    from pymc_hdpstructure.parallel.workers import connected

    options = read_options(arguments)
    names = "overwrite", "resume", "checkpoint_every", "cores"
    options |= {name: getattr(arguments, name) for name in names}
    with connected(arguments.scheduler) as client:
        given = arguments.results, arguments.input, arguments.out
        account = hdp.paint(*given, client=client, **options)["painted"]
    print(*account["notes"], *painting_in_words(account), sep="\n")
    print(f"The tables are in {arguments.out}.")


def _quieten_libraries() -> None:
    """Their advice is for people who write models. Ours is in the summary."""
    warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
    warnings.filterwarnings("ignore", message="PyTensor could not link to a BLAS")
    warnings.filterwarnings("ignore", message="All .* slots of")
    handler = logging.StreamHandler(sys.stdout)
    logger = logging.getLogger("pymc_hdpstructure")
    logger.handlers, logger.propagate = [handler], False
    logger.setLevel(logging.INFO)


def _terminate(number: int, _: Any) -> None:
    raise KeyboardInterrupt(number)


def _explained(error: Exception, arguments: argparse.Namespace) -> str | None:
    """None for a fault of ours, which is worth its traceback."""
    where = [note for note in getattr(error, "__notes__", ()) if note.startswith("Chain ")]
    if isinstance(error, MemoryError):
        return " ".join([*where, "Memory ran out. Try fewer --cores or --draws."])
    if isinstance(error, OSError) and error.errno in _NO_ROOM:
        folder = getattr(arguments, "out", None) or arguments.results
        return f"There is no room to write in {folder} ({os.strerror(error.errno)}). Make some."
    if isinstance(error, hdp.InputError | OSError):
        return str(error)
    return f"{where[0]} {type(error).__name__}: {error}" if where else None


def _act(arguments: argparse.Namespace) -> int:
    try:
        arguments.action(arguments)
        return 0
    except KeyboardInterrupt as stop:
        message, status = "Interrupted.", 128 + (stop.args or [signal.SIGINT])[0]
    except Exception as error:
        if (explained := _explained(error, arguments)) is None:
            raise
        message, status = explained, 1
        if isinstance(error, hdp.InputError):
            arguments.resume = None
    if getattr(arguments, "resume", None) is not None and has_checkpoint(arguments.out):
        message += " The same command with --resume goes on from the last checkpoint."
    print(f"hdpstructure: {message}", file=sys.stderr)
    return status


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    _quieten_libraries()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may be in a script that it cannot show
        sys.stdout.reconfigure(errors="backslashreplace", line_buffering=True)
    if threading.current_thread() is not threading.main_thread():
        return _act(arguments)
    before = signal.signal(signal.SIGTERM, _terminate)
    try:
        return _act(arguments)
    finally:
        signal.signal(signal.SIGTERM, before)
