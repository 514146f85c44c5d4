"""The checkpoint of a run's sampling: one small file that is replaced, and draws written once."""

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
from pymc_hdpstructure._storage.schema import DRAW, FORMAT_VERSION, STATE_FILE, Identity, Stored
from pymc_hdpstructure._storage.versions import software_versions
from pymc_hdpstructure.errors import InputError


class Checkpoint:
    """In a `folder` that the caller has locked. Without one, nothing is saved."""

    def __init__(self, folder: Path | None, resume: bool, every: float | None) -> None:
        self.folder, self.pace = folder, Pace(every)
        self._identity: dict[str, Any] = {}
        self._places: WeakKeyDictionary[Draw, tuple[int, int]] = WeakKeyDictionary()
        self._stored: dict[str, Any] | None = None
        self._written_by: dict[str, str] = {}
        if folder is not None and resume and (folder / STATE_FILE).exists():
            archive = read_archive(folder / STATE_FILE, Stored.STATE)
            self._stored, self._written_by = archive["content"], archive["versions"]
        begun = self._stored["identity"][Identity.BEGUN_IN] if self._stored else FORMAT_VERSION
        self.begun_in = self._identity[Identity.BEGUN_IN] = begun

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
        if self._stored and (found := differences(self._stored["identity"], identity)):
            raise self.refuse("; ".join(found))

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

    def take(self) -> tuple[dict[str, Any], list[list[Draw]]] | None:
        """The state and each chain's draws as they were saved, if they were."""
        stored, self._stored = self._stored, None
        if stored is None:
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
            write_archive(self.folder / STATE_FILE, content)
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
