"""The command's options that choose the model. They have the names of `fit`'s parameters."""

import argparse
from collections.abc import Callable
from typing import Any

from pymc_hdpstructure._findings.departures import OVERRULABLE
from pymc_hdpstructure._model.names import FREQUENCIES, MEANS, MODELS, parse_prior
from pymc_hdpstructure.errors import InputError

_PRIORS = {
    "alpha": "how admixed individuals are (default: Exponential(0.5))",
    "alpha0": "how many populations to expect (implies --free-k; default: Exponential(1))",
    "r": "jumps per Morgan, roughly the generations since admixture",
    "log_r": "its logarithm (default: uniform, for r from 1 to 500)",
    "c": "how alike independent frequencies are (default: from one uniform drift)",
    "discount": "from 0 to under 1, for Pitman-Yor weights with more small populations",
}
_NAMES = (
    "model",
    "frequencies",
    "k",
    "free_k",
    "known",
    "locations",
    "mu",
    "inbreeding",
    "overrule",
    *_PRIORS,
)


def _prior(name: str) -> Callable[[str], str]:
    def checked(text: str) -> str:
        try:
            parse_prior(name, text)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None
        return text

    return checked


def add_model_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("the model").add_argument
    add("--model", type=str.lower, choices=MODELS, help="(default: linkage)")
    add("--frequencies", type=str.lower, choices=FREQUENCIES, help="their prior (default: tree)")
    add(
        "--k",
        type=int,
        metavar="N",
        help="a fixed number of populations (default: by the evidence)",
    )
    text = "let the unbounded sampler infer that number"
    add("--free-k", action="store_const", const=True, help=text)
    add("--known", metavar="FILE", help="samples of known origin, and their populations")
    add(
        "--locations",
        metavar="FILE",
        help="samples and where they were taken, as prior information",
    )
    text = "infer each sample's F (default: if the data call for it)"
    add("--inbreeding", action="store_const", const=True, help=text)
    text = f"report this finding without acting on it: {', '.join(OVERRULABLE)}"
    add("--overrule", action="append", choices=OVERRULABLE, metavar="FINDING", help=text)
    group = command.add_argument_group("priors", "Each is a number or like 'Gamma(10, 20)'.")
    for name, text in _PRIORS.items():
        group.add_argument(
            f"--{name.replace('_', '-')}", type=_prior(name), metavar="PRIOR", help=text
        )
    text = "the mean of independent frequencies (default: free)"
    group.add_argument("--mu", type=str.lower, choices=MEANS, help=text)


def model_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    """The options that were given."""
    given = vars(arguments)
    return {name: given[name] for name in _NAMES if given.get(name) is not None}
