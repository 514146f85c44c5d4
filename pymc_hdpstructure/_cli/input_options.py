"""The command's options that say what to read. They have the names of `read`'s parameters."""

import argparse
from typing import Any

from pymc_hdpstructure.io.cohort.hints import FORMATS

_PASSED_ON = (
    *("samples", "keep", "drop", "regions", "drop_regions", "min_maf", "max_missing"),
    "keep_failed",
    *("format", "ploidy", "phased", "likelihoods", "missing", "encoding", "rows", "label_columns"),
)


class _Once(argparse.Action):
    """Left to itself, argparse forgets all but the last use of an option."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        if getattr(namespace, self.dest) is not None:
            parser.error(f"{option} may be given only once")
        setattr(namespace, self.dest, values)


def add_input_options(command: argparse.ArgumentParser, site_filters: bool = True) -> None:
    command.add_argument(
        "input",
        nargs="*",
        metavar="INPUT",
        help="a genotype file in any common format, or one for each chromosome",
    )
    command.add_argument(
        "--map",
        nargs="+",
        action="extend",
        default=[],
        metavar="FILE",
        help="a genetic map, or one for each chromosome",
    )
    command.add_argument(
        "--samples", action=_Once, metavar="FILE", help="groups and other columns, joined by name"
    )

    add = command.add_argument_group("samples and sites to use").add_argument
    names = "a file of names, or names separated by commas"
    add("--keep", action=_Once, metavar="SAMPLES", help=f"use only these: {names}")
    add("--drop", action=_Once, metavar="SAMPLES", help="set these aside")
    regions = "such as 1-22 or X,chr6:25000000-35000000, or a file of them"
    add("--regions", action="append", help=f"use only these: {regions}")
    add("--drop-regions", action="append", metavar="REGIONS", help="set these aside")
    add("--keep-failed", action="store_const", const=True, help="keep sites that failed FILTER")
    if site_filters:
        add(
            "--min-maf",
            type=float,
            metavar="SHARE",
            help="set aside sites with rarer minor alleles",
        )
        add("--max-missing", type=float, metavar="SHARE", help="set aside sites with more missing")

    group = command.add_argument_group("where a file is ambiguous (default: detected)")
    add = group.add_argument
    add("--format", type=str.lower, choices=FORMATS, metavar="NAME", help=", ".join(FORMATS))
    add("--ploidy", type=int, metavar="N", help="copies of each locus in an individual")
    add("--rows", choices=("samples", "loci"), help="what the rows of a table are")
    add("--label-columns", metavar="TITLES", help="columns that hold no calls, by title or number")
    add("--missing", action="append", metavar="MARK", help="a missing call's mark; may be repeated")
    add("--encoding", metavar="NAME", help="the code page of text that is not Unicode, e.g. cp1252")
    add = group.add_mutually_exclusive_group().add_argument
    add("--phased", action="store_const", const=True, help="each copy is one haplotype")
    add("--unphased", action="store_const", const=False, dest="phased", help="ignore any phase")
    group.add_argument(
        "--likelihoods",
        action=argparse.BooleanOptionalAction,
        help="use genotype likelihoods in place of calls (default: where depth is low)",
    )
    command.set_defaults(usage_error=command.error)


def read_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """All of `read`'s arguments but the source, which is then `arguments.input`."""
    given = vars(arguments)
    # In `--map MAP INPUT`, the option has taken the input too.
    if not arguments.input and len(arguments.map) > 1:
        arguments.input = [arguments.map.pop()]
    if not arguments.input:
        arguments.usage_error("the following arguments are required: INPUT")
    if len(arguments.missing or ()) == 1:  # which a run records as one word
        arguments.missing = arguments.missing[0]
    return {"genetic_map": arguments.map} | {name: given.get(name) for name in _PASSED_ON}
