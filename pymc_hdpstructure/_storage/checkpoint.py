"""The checkpoint of a run's sampling: one small file that is replaced, and draws written once."""

import logging
import os
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from numbers import Integral
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from pymc_hdpstructure._storage.archive import read_archive, write_archive
from pymc_hdpstructure._storage.draws import Draw
from pymc_hdpstructure._storage.identity import differences, digest
from pymc_hdpstructure._storage.lock import locked
from pymc_hdpstructure._storage.pace import Pace
from pymc_hdpstructure._storage.schema import (
    CHECKPOINT,
    DRAW,
    FORMAT_VERSION,
    RESTARTED,
    STATE_FILE,
    SUMMARY_FILE,
    Identity,
    Stored,
)
from pymc_hdpstructure._storage.versions import software_versions
from pymc_hdpstructure.errors import InputError

_log = logging.getLogger("pymc_hdpstructure")


class Checkpoint:
    """In a `folder` that the caller has locked. Without one, nothing is saved."""

    def __init__(self, folder: Path | None, resume: bool, every: float | None) -> None:
        self.folder, self.pace = folder, Pace(every)
        self._identity: dict[str, Any] = {}
        self._places: WeakKeyDictionary[Draw, tuple[int, int]] = WeakKeyDictionary()
        self._stored: dict[str, Any] | None = None
        self._written_by: dict[str, str] = {}
        # The plan and the priors, with which a resumed run goes on whatever it would decide now.
        self.planned: dict[str, Any] = {}
        self._format, self.has_results = FORMAT_VERSION, False
        self._changes: list[str] = []  # since a run of format 1 or 2, which may be ours
        for place in (folder, folder / RESTARTED) if folder and resume else ():
            if (self._stored is None or self._older) and (place / STATE_FILE).exists():
                archive, self.folder = read_archive(place / STATE_FILE, Stored.STATE), place
                self._stored, self._written_by = archive["content"], archive["versions"]
                self._format = archive["format_version"]
                self.planned = archive["content"]["planned"] or {}
                summary = place.parent / SUMMARY_FILE
                self.has_results = place.name == CHECKPOINT and summary.exists()

    @property
    def _older(self) -> bool:
        return self._format < 3

    def refuse(self, reason: str) -> InputError:
        others = sorted(self._written_by.items() - software_versions().items())
        software = f" It was written with {', '.join(map(' '.join, others))}." if others else ""
        return InputError(
            f"The run in {self.folder} cannot be resumed: {reason}.{software} Give the same input "
            "and settings as before, or start afresh in another folder."
        )

    def expect(self, describe: Callable[[], dict[str, Any]]) -> None:
        """Record what the run depends on, and refuse a stored run for which it was otherwise."""
        if self.folder is None:
            return
        self._identity |= (identity := describe())
        found = differences(self._stored["identity"], identity) if self._stored else []
        if found and (self.has_results or not self._older):
            raise self.refuse("; ".join(found))
        self._changes += found

    def seed(self, given: Any) -> Any:
        """The seed to use: the one `given`, or else the stored one, or else a new one."""
        if self.folder is None:
            return given
        if given is None:
            given = self._stored["identity"][Identity.SEED] if self._stored else None
            given = given if isinstance(given, int) else secrets.randbelow(2**31)
        if isinstance(given, Integral):
            self.expect(lambda: {Identity.SEED: int(given)})
        else:
            self.expect(
                lambda: {Identity.SEED: digest([np.random.default_rng(deepcopy(given)).random(2)])}
            )
        return given

    def _check_older(self, stored: dict[str, Any], point: dict[str, Any], plan: list) -> list[str]:
        """Why a run of format 1 or 2, which stored only a digest of its plan, cannot go on."""
        reasons, before = self._changes, stored["state"]["chains"]["states"]
        if stored["identity"].get(Identity.PLAN, digest(plan)) != digest(plan):
            reasons.append(f"{Identity.PLAN} changed")
        shapes = [{k: np.shape(v) for k, v in p.items()} for p in (point, before[0]["point"] or {})]
        # Format 2 had another default prior on alpha0 wherever it found LD.
        usual = self.planned.get("priors", {}).get("alpha0") == "Exponential(1)"
        other_prior = self._format == 2 and usual and self.planned["plan"]["sites"]["ld_range"]
        if not all(chain["point"] for chain in before):
            reasons.append("it had not begun to sample")
        elif shapes[0] != shapes[1] or other_prior:
            reasons.append("this release would sample another model")
        return reasons

    def take(self, point: dict[str, Any], plan: list) -> tuple[dict, list[list[Draw]]] | None:
        """The state and each chain's draws as they were saved, if they can be gone on from."""
        stored, self._stored = self._stored, None
        if stored is None or self.folder is None:
            return None
        if self._older and (reasons := self._check_older(stored, point, plan)):
            if self.has_results:  # which only --overwrite may replace with another run's
                raise InputError(
                    f"An earlier release finished the run in {self.folder.parent}, and "
                    f"{'; '.join(reasons)}. Lengthen it with that release, or run it again in "
                    "another folder."
                )
            _log.warning(
                f"An earlier release began the run in {self.folder}, and {'; '.join(reasons)}. So "
                "it starts again. The old checkpoint's files stay as they are."
            )
            self.folder /= RESTARTED
            return None
        numbers = {number for chain in stored["draws"] for number, _ in chain}
        parts = {number: self._read_part(number) for number in numbers}
        draws = [[parts[number][at] for number, at in chain] for chain in stored["draws"]]
        for chain, places in zip(draws, stored["draws"], strict=True):
            self._places.update(zip(chain, places, strict=True))
        return stored["state"], draws

    def save(self, state: dict[str, Any], draws: list[list[Draw]]) -> None:
        """The state's file is replaced last, so the checkpoint is whole at every moment."""
        if self.folder is None:
            return
        with self.pace.saving():
            self.folder.mkdir(parents=True, exist_ok=True)
            if new := [draw for chain in draws for draw in chain if draw not in self._places]:
                number = max(self._parts(), default=0) + 1
                write_archive(self._part(number), [DRAW.dump(draw) for draw in new])
                self._places.update((draw, (number, at)) for at, draw in enumerate(new))
            places = [[self._places[draw] for draw in chain] for chain in draws]
            content = {"identity": self._identity, "state": state, "draws": places}
            write_archive(self.folder / STATE_FILE, content | {"planned": self.planned})
            for number in self._parts() - {number for chain in places for number, _ in chain}:
                self._part(number).unlink()

    def _read_part(self, number: int) -> list[Draw]:
        stored = read_archive(self._part(number), Stored.DRAWS)["content"]
        return [DRAW.load(Draw, draw) for draw in stored]

    def _part(self, number: int) -> Path:
        assert self.folder is not None
        return self.folder / f"draws-{int(number)}.zip"

    def _parts(self) -> set[int]:
        assert self.folder is not None
        names = (path.stem.removeprefix("draws-") for path in self.folder.glob("draws-*.zip"))
        return {int(name) for name in names if name.isdecimal()}


@contextmanager
def opened(
    given: str | os.PathLike[str] | None, resume: bool, every: float | None
) -> Iterator[Checkpoint]:
    """From the arguments of `fit` and `sample`."""
    if given is None:
        if resume or every is not None:
            raise InputError("`resume` and `checkpoint_every` need a folder as `checkpoint`.")
        yield Checkpoint(None, False, None)
    else:
        with locked(folder := Path(given).expanduser()):
            if not resume and (folder / STATE_FILE).exists():
                raise InputError(
                    f"{folder} holds a checkpoint. Add resume=True to go on from it, or choose "
                    "another folder."
                )
            yield Checkpoint(folder, resume, every)
