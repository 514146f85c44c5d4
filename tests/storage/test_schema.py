"""The schema against the code that it describes. `test_released_runs` holds it against files."""

from dataclasses import fields
from pathlib import Path

import xarray as xr
from pymc.step_methods.compound import StepMethodState

import pymc_hdpstructure as hdp
from pymc_hdpstructure._mcmc.base import StructureStep
from pymc_hdpstructure._storage import schema
from pymc_hdpstructure._storage.archive import read_archive
from pymc_hdpstructure._storage.checkpoint import Checkpoint
from pymc_hdpstructure._storage.versions import software_versions


def descendants(kind):
    for child in kind.__subclasses__():
        yield child
        yield from descendants(child)


def test_every_step_with_a_state_of_its_own_is_listed_with_its_fields():
    assert hdp.fit  # which imports every step
    inherited = {field.name for field in fields(StepMethodState)}
    found = {
        step.name: tuple(f.name for f in fields(step._state_class) if f.name not in inherited)
        for step in descendants(StructureStep)
        if step._state_class.__module__.startswith(hdp.__name__)
    }
    assert found == schema.STEP_STATES


def test_a_new_checkpoint_records_the_versions_that_wrote_it(tmp_path):
    Checkpoint(tmp_path, False, None).save({}, [])
    stored = read_archive(tmp_path / schema.STATE_FILE, schema.Stored.STATE)
    assert stored["format_version"] == schema.FORMAT_VERSION
    assert stored["versions"] == software_versions()
    assert stored["versions"]["pymc-hdpstructure"] == hdp.__version__


def test_a_renamed_variable_is_a_departure():
    group = xr.Dataset({"center": 0, "theta": 0})
    assert schema.departures({"fine_loci": group}) == [
        "fine_loci lacks centre",
        "fine_loci has center",
    ]


def test_every_older_format_has_a_migration_and_stored_runs_to_try_it_on():
    older = range(1, schema.FORMAT_VERSION)
    assert list(schema._MIGRATIONS) == list(older)
    assert all(Path(__file__).with_name("stored").joinpath(f"format_{n}").is_dir() for n in older)
