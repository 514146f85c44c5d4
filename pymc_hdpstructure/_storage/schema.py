"""Every name under which something is stored, and the migrations between format versions.

Users' files depend on these strings. Code may rename its own fields freely, since it reaches a
file only through this module. To change anything here, raise `FORMAT_VERSION` and migrate.
"""

import json
from collections.abc import Callable, Mapping
from enum import Enum, StrEnum, auto
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from pymc_hdpstructure._storage.privacy import with_base_names
from pymc_hdpstructure.errors import InputError

FORMAT_VERSION = 3

Record = TypeVar("Record")


class Keys(dict[str, str]):
    """For each field of a record in the code, its key in a file."""

    def dump(self, record: object) -> dict[str, Any]:
        return {key: getattr(record, field) for field, key in self.items()}

    def load(self, kind: Callable[..., Record], stored: Mapping[str, Any]) -> Record:
        return kind(**{field: stored[key] for field, key in self.items()})


def _keys(unchanged: str, **renamed: str) -> Keys:
    return Keys({key: key for key in unchanged.split()} | renamed)


# A folder of results

POSTERIOR_FILE, SUMMARY_FILE, REPORT_FILE = "posterior.nc", "summary.json", "report.html"
ESTIMATE_FILE, GENOTYPES_FILE, RECORD_FILE = "estimate.nc", "genotypes.nc", "written.json"
PROVISIONAL = "provisional"  # a folder, with the estimate of a run that has not ended
LEVELS, TREE_FILE = "levels", "tree.nwk"  # each level's K2.tsv is like admixture.tsv
CHECKPOINT, STATE_FILE, PAINTING_FILE = "checkpoint", "state.zip", "painting.zip"
GROWING_TABLES, RESTARTED = "tables", "restarted"  # in the checkpoint
LOCK_FILE, BEGUN_FILE, SCRATCH = ".lock", ".begun", ".unfinished"
_TRACTS = "sample", "copy", "chrom", "start", "end", "population", "probability"
_HYBRIDS = "sample", "first", "second", "class"
TABLE_COLUMNS = {  # the first ones; the populations or the user's columns may follow
    "admixture.tsv": ("sample",),
    "samples.tsv": ("sample",),
    "tracts.tsv": _TRACTS,
    "rephased_tracts.tsv": _TRACTS,
    "frequencies.tsv": ("locus", "chrom", "position", "allele"),
    "inbreeding.tsv": ("sample", "F", "lower", "upper"),
    "relatives.tsv": ("first", "second", "kinship", "degree"),
    "regions.tsv": ("sample", "chrom", "start", "end", "class"),
    "clones.tsv": ("sample", "genet"),
    "outlier_loci.tsv": ("locus", "chrom", "position", "split", "r2"),
    "splits.tsv": ("sample", "split", "score"),
    "evidence.tsv": ("K", "supported", "score", "error", "needed", "test"),
    "hybrids.tsv": (*_HYBRIDS, "probability", "interancestry_heterozygosity"),
    "intervals.tsv": ("sample", "population", "lower", "upper"),
    "quality.tsv": ("sample", "calls", "misfit", "z", "flagged"),
}
# Tables that are also groups of a result.
LISTED = "evidence", "relatives", "regions", "clones", "outlier_loci", "splits", "hybrids"
# What a command may write, and so must find free before it starts. # is any number.
_EVERY_RESULT = SUMMARY_FILE, "admixture.tsv", "samples.tsv", "tracts.tsv", "rephased_tracts.tsv"
FILES_OF_PAINTING = (*_EVERY_RESULT, "intervals.tsv", "quality.tsv")
_ESTIMATED = SUMMARY_FILE, "admixture.tsv", "intervals.tsv", *(f"{name}.tsv" for name in LISTED)
FILES_OF_RUN = (
    *(*_EVERY_RESULT, POSTERIOR_FILE, ESTIMATE_FILE, GENOTYPES_FILE, REPORT_FILE, TREE_FILE),
    *("frequencies.tsv", "inbreeding.tsv", *_ESTIMATED[2:]),
    *(f"{PROVISIONAL}/{name}" for name in _ESTIMATED),
    *("admixture.answer#.tsv", f"{LEVELS}/K#.tsv"),
)
SUMMARY_KEYS = (
    *("format_version", "n_populations", "converged", "message", "shares", "groups", "admixed"),
    *("r", "r_is_date", "r_caveat", "alpha", "alpha0", "discount", "c", "location_effect"),
    *("drift", "mislabelled", "K", "K95", "K99", "answers", "diagnostics", "warnings", "input"),
    *("sites", "settings", "seed", "versions", "findings", "levels", "mutation"),
    *("k_from", "evidence"),
)
DIAGNOSTIC = _keys("name rhat ess required error passed")
SITE_CHOICE = _keys("n_input n_modelled spacing_cm short_region note")
PAINTED_KEYS = "n_samples", "shares", "n_flagged", "matched_by", "sites", "notes", "warnings"


class Group(NamedTuple):
    """Of a result: the names that it always has, and those that it may have."""

    variables: str
    optional: str | None = None  # None if a user's model may add any
    attributes: str = ""


GROUPS = {
    "posterior": Group(
        "K K95 K99 Q ancestry theta",
        attributes="format_version n_populations converged message tuning_steps thin answers "
        "diagnostics admixture painting_seed versions warnings mislabelled sites settings "
        "findings k_from",
    ),
    "estimate": Group(
        "ancestry frequency heterozygosity",
        "",
        "format_version n_populations message answers admixture versions warnings mislabelled "
        "sites settings findings k_from",
    ),
    "evidence": Group("K supported score error needed test", ""),
    "sample_stats": Group("mean_alpha"),
    "constant_data": Group("n_alleles"),
    "cohort": Group(
        "chrom gap n_names allele_name",
        "position calls phred column excluded modelled_window",
        "phased notes set_aside",
    ),
    "relatives": Group("first second kinship degree", ""),
    "regions": Group("sample chrom start end class", ""),
    "clones": Group("sample genet", ""),
    "outlier_loci": Group("locus chrom position split r2", ""),
    "splits": Group("sample split score", ""),
    "panel": Group(
        "row start weight",
        "haplotypes share offset later",
        "switch power r exchange_rate trusts_phase",
    ),
    "hybrids": Group(
        "sample first second class probability interancestry_heterozygosity",
        "hybrid_index pure F1 F2 backcross later",
    ),
    "decay": Group("observed fitted", "", "dates"),
    "fine_loci": Group("centre theta", "start haplotype_class"),  # only format 1 made windows
    "painted": Group(
        "share site_share likeliest runner_up percent row left right", "frequency copies", "unit"
    ),
}
# posterior.nc or estimate.nc has only these, and of constant_data only what describes the loci.
# Any other group, whoever made it, may tell of calls or sample columns and goes to genotypes.nc.
GROUPS_OF_DRAWS = "posterior", "sample_stats", "log_likelihood", "painted", "estimate", "evidence"
RAGGED_THETA = "theta_without_padding"  # in the file, where loci differ in their number of alleles
CONSTANTS_OF_LOCI = "gap", "n_alleles"
PACKED_CALLS = "calls_in_two_bits"  # in the file, where no site has more than two alleles
WHOLE_COHORT = "whole_cohort"  # the group in which `fit_on` hands everyone's calls to `save`
COLOURS = "colours"  # an attribute of the draws, if the user chose some: by population, as JSON
PAIRING = "digest_of_draws"  # an attribute of both files, which shows that they belong together

# A checkpoint

DRAW = _keys("values stats scalars ancestry theta traits", proportions="shares")
CHAIN = _keys("point steps")
PLAN = _keys(
    "counted_once excluded fitted family labels tables overruled"
)  # and see `_plan.stored`
SCHEDULE = _keys("warm_up tune draws thin wanted asked n_disagreements n_stalls worst_rhat")
PAINTING_PROGRESS = _keys("n_done sums n_flagged flagged", input_digest="input")
# A chain's point has the model's variables, named like x_log_shares.
LATENT_VARIABLES = _keys("K log_weights log_local log_theta paths order", log_q="log_shares")
TREE_VARIABLES = _keys("log_means clade_parent clade_drift parent drift")
# The fields of our step methods' states, beside those that PyMC gives every step.
STEP_STATES = {
    "warm_start": ("done",),
    "locus_metropolis": ("tune", "n_tuned", "scale"),
    "summed_paths": ("tune", "n_tuned", "scales", "admixed", "doubts"),
}


class Identity(StrEnum):
    """What must be the same for a run to go on. A refusal quotes these."""

    SEED = "the seed"
    N_SAMPLES = "the number of samples"
    N_SITES = "the number of sites"
    SAMPLES = "the samples' names"
    SITES = "the sites"
    DISTANCES = "the genetic distances"
    CALLS = "the calls"
    FIT_ON = "--fit-on"
    PLAN = "the choice of loci or of relatives"  # only formats 1 and 2 have it
    MODEL_VARIABLES = "the model's variables"
    STEP_OPTIONS = "the steps' options"
    DOWNSTREAM = "the list of terms that the sampler honours"  # format 1 honoured none
    LIKELIHOODS = "the genotype likelihoods"
    # Templates, filled with the name of a public argument or of a user's variable.
    ARGUMENT = "`{}`"
    VARIABLE = "the model's `{}`"


# Migrations


class Stored(Enum):
    POSTERIOR = auto()  # as a dictionary of groups
    STATE = auto()  # this and the rest, as an archive's "versions" and "content"
    DRAWS = auto()
    PAINTING = auto()


def _from_format_1(kind: Stored, stored: dict[str, Any]) -> dict[str, Any]:
    if kind is Stored.POSTERIOR:
        stored["posterior"].attrs |= {"format_version": 2, "findings": "{}"}
        if "modelled_window" in (fine := stored.get("fine_loci", ())):
            stored["cohort"]["modelled_window"] = fine["modelled_window"].variable
            del fine["modelled_window"]
        return stored
    if kind is Stored.STATE and (schedule := stored["content"].get("state", {}).get("plan")):
        schedule |= {"n_stalls": 0, "worst_rhat": None}
    return stored | {"versions": {}}


def _from_format_2(kind: Stored, stored: dict[str, Any]) -> dict[str, Any]:
    if kind is Stored.POSTERIOR:
        attributes = stored["posterior"].attrs
        settings = with_base_names(json.loads(attributes.get("settings", "{}")))
        attributes |= {"format_version": 3, "settings": json.dumps(settings)}
        attributes["k_from"] = "given" if settings.get("k") else "sampled"
    if kind is Stored.STATE:
        # The steps' states were kept by their places, which have changed. They start afresh.
        state, stored["content"]["planned"] = stored["content"]["state"], None
        points = [chain and chain["point"] for chain in state["chains"]["states"]]
        state["chains"]["states"] = [{"point": point, "steps": {}} for point in points]
        for chain in state["chains"]["states"]:
            chain["steps"]["warm_start"] = {"done": True}
        state["schedule"] = state.pop("plan")
    return stored


_MIGRATIONS = {1: _from_format_1, 2: _from_format_2}  # each leads to the next version


def check_version(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: its format is version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade pymc-hdpstructure."
        )


def migrated(kind: Stored, version: int, stored: dict[str, Any]) -> dict[str, Any]:
    """What was stored in format `version`, as the present format has it."""
    for older in range(version, FORMAT_VERSION):
        stored = _MIGRATIONS[older](kind, stored)
    return stored


def departures(groups: Mapping[str, Any]) -> list[str]:
    """The names that these groups of a result lack, or have and should not."""
    found = []
    for name in GROUPS.keys() & groups.keys():
        schema, variables = GROUPS[name], set(groups[name].data_vars)
        lacking = set(schema.variables.split()) - variables
        lacking |= set(schema.attributes.split()) - set(groups[name].attrs)
        found += [f"{name} lacks {key}" for key in sorted(lacking)]
        if schema.optional is not None:
            unknown = variables - {*schema.variables.split(), *schema.optional.split()}
            found += [f"{name} has {key}" for key in sorted(unknown)]
    return found
