"""A run's rounds of sampling, kept in a file. docs/checkpoints.md gives the format.

A run is deterministic, so on resuming it asks for the same rounds in the same order, and is answered from here
until the record ends.
"""

import base64
import hashlib
import json
import os
import time
from dataclasses import astuple
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from numeric.estimators.runner import Goals
from numeric.estimators.tally import State
from numeric.estimators.workers import engine_digest
from symcheck.errors import InputError
from symcheck.saving import check_folder, write_atomically

FORMAT, VERSION = "symcheck-checkpoint", 1
INTERVAL = 1.0  # seconds between saves within a round
_DAMAGE = (ValueError, KeyError, TypeError, IndexError, RecursionError)


def _line(record: Any) -> bytes:
    return json.dumps(record, allow_nan=False).encode() + b"\n"


def _encoded(state: State) -> dict[str, Any]:
    arrays = {"moments": state.moments} | ({} if state.even is state.moments else {"even": state.even})
    return {"blocks": state.blocks} | {
        k: base64.b64encode(a.astype("<f8").tobytes()).decode() for k, a in arrays.items()
    }


def _decoded(record: dict[str, Any], shape: tuple[int, ...]) -> State:
    def array(name: str) -> np.ndarray:
        return np.frombuffer(base64.b64decode(record[name]), "<f8").astype(float).reshape(shape)

    moments = array("moments")
    return State(int(record["blocks"]), moments, array("even") if "even" in record else moments)


def _request(goals: Goals) -> list[dict[str, Any]]:
    """What a round asks for, as it reads back from JSON."""
    entries = [
        {"key": t.stream.key, "term": astuple(t.stream.term), "quasi": t.stream.quasi, "samples": samples}
        for t, samples in goals
    ]
    return json.loads(json.dumps(entries, default=str))


def _engine(goals: Goals, libraries: str) -> str:
    """Of all that turns a request into numbers: our source, the libraries, and the scheme as it was lowered."""
    parts = [engine_digest(), libraries, *(repr(tally.stream) for tally, _ in goals)]
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:32]


class Checkpoint:
    """Nothing is written until the whole record has been replayed, so a file that is refused stays as it was."""

    def __init__(self, file: Any) -> None:
        if not isinstance(file, str | os.PathLike):
            raise InputError(f"checkpoint must be a file's name, not {file!r}.")
        self.path = Path(file)
        self._release = ", ".join(f"{name} {version(name)}" for name in ("symcheck", "numba", "numpy"))
        self._libraries = self._release.partition(", ")[2]
        self._lines: list[bytes] = []  # the run, then its rounds
        self._round = 0
        self._claimed = self._other_engine = False
        self._current: dict[str, Any] = {}
        self._saved = 0.0
        try:
            check_folder(file)
            if self.path.exists():
                self._lines = self._read()
        except OSError as error:
            raise InputError(f"cannot read the checkpoint {self.path}: {error.strerror}.") from None

    def _refusal(self, cause: str, remedy: str = "Name another file, or delete it to start again.") -> InputError:
        return InputError(f"the checkpoint {self.path} {cause}. {remedy}")

    def _read(self) -> list[bytes]:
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

    def claim(self, run: dict[str, Any]) -> None:
        """Say which run this is. Only the first claim counts: later ones come from its own pilots and rows."""
        if self._claimed:
            return
        self._claimed = True
        self._lines = self._lines or [_line({"run": run, "release": self._release})]
        try:
            stored = dict(json.loads(self._lines[0])["run"])
        except _DAMAGE:
            raise self._refusal("is damaged") from None
        # An option that a later release adds is None unless it is used, and so agrees with an older file.
        if other := [name for name in run | stored if run.get(name) != stored.get(name)]:
            raise self._refusal(f"belongs to another run, which differs in: {', '.join(other)}")

    def begin(self, goals: Goals) -> None:
        self._round += 1
        self._current = {"request": _request(goals), "engine": _engine(goals, self._libraries)}
        if self._round < len(self._lines):
            self._replay(goals)
        if all(tally.samples == samples for tally, samples in goals):
            return
        # Rounds of another engine may give their own result again, but must never be added to.
        if self._other_engine:
            raise self._refusal(
                f"was begun by another build ({json.loads(self._lines[0]).get('release')}), whose samples differ",
                "Finish it with that one, or delete it to start again.",
            )
        if self._round == 1:  # a file that cannot be written should not cost a compilation
            self.note(goals, last=True)

    def _replay(self, goals: Goals) -> None:
        try:
            record = json.loads(self._lines[self._round])
            if same := record["request"] == self._current["request"]:
                self._other_engine |= record["engine"] != self._current["engine"]
                for (tally, _), state in zip(goals, record["states"], strict=True):
                    tally.state = _decoded(state, tally.moments.shape)
        except _DAMAGE:
            raise self._refusal("is damaged") from None
        if not same:
            raise self._refusal("holds other rounds of sampling: it is of another plan, or of another release")

    def note(self, goals: Goals, last: bool) -> None:
        if self._round < len(self._lines) - 1:  # a trial whose path broke, and is breaking again: the record goes on
            return
        if not last and time.monotonic() - self._saved < INTERVAL:
            return
        self._lines[self._round :] = [_line(self._current | {"states": [_encoded(t.state) for t, _ in goals]})]
        body = b"".join(self._lines)
        head = {"format": FORMAT, "version": VERSION, "sha256": hashlib.sha256(body).hexdigest()}
        write_atomically(self.path, _line(head) + body)
        self._saved = time.monotonic()
