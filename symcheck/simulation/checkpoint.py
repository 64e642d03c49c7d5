"""A run's rounds of sampling, kept in a file. docs/guides/checkpoints.md gives the format.

A run is deterministic, so on resuming under the same build it asks for the same rounds in the same order, and is
answered from here until the record ends. Another build may ask for other rounds. It starts a new generation of
rounds after those in the file, which then serve it as a store of samples.
"""

import base64
import hashlib
import json
import os
import time
from dataclasses import astuple, dataclass
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from numeric.digest import source_digest
from numeric.estimators.runner import Goals
from numeric.estimators.tally import State
from numeric.sampling.lanes import MOMENTS
from symcheck.errors import InputError
from symcheck.saving import check_folder, write_atomically
from symcheck.simulation.stored_samples import StoredSamples

FORMAT, VERSION = "symcheck-checkpoint", 1
INTERVAL = 1.0  # seconds between saves within a round
_LIBRARIES = ("mpmath", "numba", "numpy", "python-flint", "scipy", "sympy")
_DAMAGE = (ValueError, KeyError, AttributeError, TypeError, IndexError, RecursionError)


def _line(record: Any) -> bytes:
    return json.dumps(record, allow_nan=False).encode() + b"\n"


def _encoded(state: State) -> dict[str, Any]:
    def encode(array: np.ndarray) -> str:
        return base64.b64encode(array.astype("<f8").tobytes()).decode()

    record = {"blocks": state.blocks, "moments": encode(state.moments)}
    if state.even is not state.moments:
        record["even"] = encode(state.even)
    return record


def _decoded(record: dict[str, Any]) -> State:
    def array(name: str) -> np.ndarray:
        return np.frombuffer(base64.b64decode(record[name]), "<f8").astype(float).reshape(-1, MOMENTS)

    moments = array("moments")
    return State(int(record["blocks"]), moments, array("even") if "even" in record else moments)


def _request(goals: Goals) -> list[dict[str, Any]]:
    """What a round asks for, as it reads back from JSON."""
    entries = [
        {"key": t.stream.key, "term": astuple(t.stream.term), "quasi": t.stream.quasi, "samples": samples}
        for t, samples in goals
    ]
    return json.loads(json.dumps(entries, default=str))


def _reached(goals: Goals) -> bool:
    return all(tally.samples >= samples for tally, samples in goals)


def _stream_name(entry: dict[str, Any], problem: dict[str, Any] | None) -> str:
    """What one entry of a request is a sample of."""
    return json.dumps([problem, entry["key"], entry["term"], entry["quasi"]], sort_keys=True)


def _build() -> str:
    """A digest of all that decides which rounds a run asks for and what they give: our source and the libraries."""
    sources = [source_digest(), source_digest(Path(str(files("symcheck"))))]
    return hashlib.sha256("\n".join([*sources, *map(version, _LIBRARIES)]).encode()).hexdigest()[:32]


class Checkpoint:
    """An open checkpoint file, shared by all the simulations of one run.

    Nothing is written until the whole record has been replayed, so a file that is refused stays as it was.
    """

    def __init__(self, file: str | os.PathLike[str]) -> None:
        if not isinstance(file, str | os.PathLike):
            raise InputError(f"checkpoint must be a file's name, not {file!r}.")
        self.path = Path(file)
        self._release = ", ".join(f"{name} {version(name)}" for name in ("symcheck", "numba", "numpy"))
        self._build = _build()
        self._lines: list[bytes] = []  # the run, then its rounds
        self._round = 0  # the line of the current round
        self._generation = 0
        self._stored = StoredSamples()  # of earlier generations
        self._mixed = False  # the result is not the one that the first generation would have given alone
        self._run: dict[str, Any] | None = None
        self._current: dict[str, Any] = {}
        self._saved = 0.0
        try:
            check_folder(file)
            if self.path.exists():
                self._lines = self._read()
        except OSError as error:
            raise InputError(f"cannot read the checkpoint {self.path}: {error.strerror}.") from None
        try:
            self._store_earlier_generations()
        except _DAMAGE:
            raise self._refusal("is damaged") from None

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the result should say about its samples. Read it once they have been drawn."""
        if not (self._mixed and self._stored):
            return ()
        return (
            "the checkpoint was begun by another build of symcheck or its libraries. Its samples are kept where they"
            " fit and the rest come from fresh streams, so the result is valid, but no longer bit for bit that of"
            " one run.",
        )

    def _refusal(self, cause: str, remedy: str = "Name another file, or delete it to start again.") -> InputError:
        return InputError(f"the checkpoint {self.path} {cause}. {remedy}")

    def _read(self) -> list[bytes]:
        """The lines after the header, once that has shown the file to be an intact checkpoint of a known version."""
        foreign = InputError(f"{self.path} exists and is not a checkpoint of symcheck. Name another file.")
        if not self.path.is_file():
            raise foreign
        with self.path.open("rb") as stream:
            first = stream.readline(4096)
            if FORMAT.encode() not in first:
                raise foreign
            body = stream.read()
        try:
            head = json.loads(first)
            newer = head["version"] > VERSION
            intact = (head["format"], head["version"]) == (FORMAT, VERSION) and bool(body)
            intact = intact and head["sha256"] == hashlib.sha256(body).hexdigest()
        except _DAMAGE:
            newer = intact = False
        if newer:
            raise self._refusal(
                f"has format version {head['version']}, and this release reads up to {VERSION}", "Upgrade symcheck."
            )
        if not intact:
            raise self._refusal("is damaged")
        return body.splitlines(keepends=True)

    def _store_earlier_generations(self) -> None:
        """Only the last generation can be replayed, and only by the build that drew it."""
        records = [json.loads(line) for line in self._lines[1:]]
        if not records:
            return
        self._generation = records[-1].get("generation", 0)
        self._mixed = self._generation > 0
        if records[-1]["engine"] != self._build:
            self._generation += 1
        for record in records:
            if record.get("generation", 0) < self._generation:
                self._round += 1
                for entry, state in zip(record["request"], record["states"], strict=True):
                    self._stored.add(_stream_name(entry, record.get("problem")), _decoded(state))

    def claim(self, problem: dict[str, Any], options: dict[str, Any]) -> "ProblemJournal":
        """Say which run this is. Only the first claim counts: later ones come from its own pilots and rows."""
        if self._run is None:
            self._check_run(problem | options)
            self._run = problem | options
        is_own = problem.items() <= self._run.items()
        return ProblemJournal(self, None if is_own else problem)

    def _check_run(self, run: dict[str, Any]) -> None:
        self._lines = self._lines or [_line({"run": run, "release": self._release})]
        try:
            stored = dict(json.loads(self._lines[0])["run"])
        except _DAMAGE:
            raise self._refusal("is damaged") from None
        # An option that a later release adds is None unless it is used, and so agrees with an older file.
        if other := [name for name in run | stored if run.get(name) != stored.get(name)]:
            raise self._refusal(f"belongs to another run, which differs in: {', '.join(other)}")

    def begin(self, goals: Goals, problem: dict[str, Any] | None) -> None:
        """Put the tallies in the furthest states that the file has for this round."""
        request = _request(goals)
        for (tally, samples), entry in zip(goals, request, strict=True):
            if state := self._stored.best(_stream_name(entry, problem), tally, samples):
                tally.adopt(state, self._generation)
            self._mixed |= tally.samples != samples
        if _reached(goals):
            return
        self._round += 1
        self._current = {"request": request, "engine": self._build, "generation": self._generation, "problem": problem}
        if self._round < len(self._lines):
            self._replay(goals)
        elif not self._saved:  # a file that cannot be written should not cost a compilation
            self.note(goals, last=True)

    def _replay(self, goals: Goals) -> None:
        try:
            record = json.loads(self._lines[self._round])
            if same := all(record[name] == self._current[name] for name in ("request", "problem")):
                for (tally, _), state in zip(goals, record["states"], strict=True):
                    tally.state = _decoded(state)
        except _DAMAGE:
            raise self._refusal("is damaged") from None
        if not same:
            raise self._refusal("holds other rounds of sampling: it is of another plan")

    def note(self, goals: Goals, last: bool) -> None:
        """Save the current round: always if this is its `last` note, and else at most once in each `INTERVAL`."""
        if self._round < len(self._lines) - 1:  # a trial whose path broke, and is breaking again: the record goes on
            return
        if not last and time.monotonic() - self._saved < INTERVAL:
            return
        self._lines[self._round :] = [_line(self._current | {"states": [_encoded(t.state) for t, _ in goals]})]
        body = b"".join(self._lines)
        head = {"format": FORMAT, "version": VERSION, "sha256": hashlib.sha256(body).hexdigest()}
        write_atomically(self.path, _line(head) + body)
        self._saved = time.monotonic()


@dataclass(frozen=True)
class ProblemJournal:
    """A checkpoint as one simulation sees it, so that samples of one payoff never stand in for another's."""

    checkpoint: Checkpoint
    problem: dict[str, Any] | None  # None for the run's own

    def begin(self, goals: Goals) -> None:
        self.checkpoint.begin(goals, self.problem)

    def note(self, goals: Goals, last: bool) -> None:
        self.checkpoint.note(goals, last)
