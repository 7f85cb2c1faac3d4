"""The one training loop: steps, validation, checkpoints and resuming, on any number of ranks."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
import torch
from torch import nn

from hazelearn.errors import InputError, UsageError
from hazelearn.runtime.ledger import Ledger
from hazelearn.runtime.plots import loss_plot
from hazelearn.runtime.run import Run
from hazelearn.settings.generators import kept_generators
from hazelearn.storage.atomic import write_atomic
from hazelearn.training.board import Board, clear_logs
from hazelearn.training.feeding import feeding
from hazelearn.training.ranks import over_ranks
from hazelearn.training.state import State
from hazelearn.training.task import Task, on_device

CHECKPOINT, BEST, HISTORY = "checkpoint.safetensors", "best.safetensors", "training.json"
_PATIENCE = 10  # steps in a row without a finite loss
_LOG_EVERY = 10
_RECENT_STEPS = 50  # that the progress bar's loss is averaged over


@dataclass(frozen=True)
class Loop:
    """The keys of conf/train.yaml and conf/model/ that mean the same for every network."""

    out: Path
    steps: int
    batch_size: int
    workers: int
    checkpoint_every: int
    average: float
    seed: int
    overwrite: bool

    def check(self, run: Run, weights_name: str, inputs: Iterable[Path | None]) -> None:
        """Refuse what cannot work, before any photo is read."""
        if self.batch_size % run.cluster.size:
            raise UsageError(
                f"batch_size={self.batch_size} must be a multiple of the {run.cluster.size} ranks."
            )
        products = {(self.out / name).resolve() for name in (weights_name, BEST, CHECKPOINT)}
        for file in filter(None, inputs):
            if file.resolve() in products:
                raise UsageError(
                    f"{file} is an input, and inputs are never overwritten. Change out=."
                )

    def begun_with(self) -> dict[str, Any]:
        """Return the recipe of the run that is being resumed, which is empty for a new one."""
        resuming = not self.overwrite and (self.out / CHECKPOINT).exists()
        return Ledger(self.out, "train", {}).stored_settings() if resuming else {}

    def as_begun(self, key: str, value: Any) -> Any:
        """Return a recipe's entry as a run that is being resumed stored it, or else `value`.

        This is for a default that a release may change, and that a checkpoint no longer needs.
        """
        return self.begun_with().get(key, value)

    def train(self, run: Run, task: Task[Any], recipe: Mapping[str, Any]) -> None:
        """Start or resume. `recipe` holds the task's settings that the result depends on."""
        own = {"steps": self.steps, "batch_size": self.batch_size, "seed": self.seed}
        recipe = {**recipe, **own, **({"average": self.average} if self.average else {})}
        products = [task.weights_name, BEST, CHECKPOINT, HISTORY, "loss.png"]
        earlier = self._claim(run, recipe, products)
        if self.overwrite:
            run.cluster.once(lambda: self._clear(products))
        with kept_generators():
            if (self.out / CHECKPOINT).exists():
                state = State.load(self.out / CHECKPOINT, task, self.average, run.device)
                run.observer.say(f"Resuming after step {state.steps_done}.")
            else:
                torch.manual_seed(self.seed)
                state = State(task, task.start().to(run.device), self.average)
            if earlier < self.steps:
                run.observer.say(
                    f"steps rises from {earlier} to {self.steps}. The schedule is worked out again "
                    f"for {self.steps} steps, and goes on from step {state.steps_done + 1} at a "
                    f"learning rate of {state.optimizer.rate(state.steps_done):.3g}."
                )
            if state.steps_done < self.steps:
                self._take_steps(run, state, recipe)
        run.cluster.once(lambda: self._finish(run, state, recipe))

    def _claim(self, run: Run, recipe: Mapping[str, Any], products: Sequence[str]) -> int:
        """Claim the folder, where `steps` alone may have risen. Return what `steps` was."""
        earlier = min(self.steps, run.cluster.once(lambda: self.as_begun("steps", self.steps)))
        try:
            ledger = Ledger(self.out, "train", {**recipe, "steps": earlier})
            ledger.begin(run, overwrite=self.overwrite, products=products)
        except UsageError as error:
            weights = [self.out / name for name in (products[0], BEST)]
            if not (found := next(filter(Path.exists, weights), None)):
                raise
            raise UsageError(
                f"{error} To go on from its weights with these settings, give init={found} and "
                "another out=."
            ) from error
        if earlier < self.steps:  # this only records the new settings
            run.cluster.once(partial(Ledger(self.out, "train", recipe).claim, overwrite=True))
        return earlier

    def _clear(self, products: Sequence[str]) -> None:
        for name in products:
            (self.out / name).unlink(missing_ok=True)
        clear_logs(self.out)

    def _take_steps(self, run: Run, state: State[Any], recipe: Mapping[str, Any]) -> None:
        cluster, remaining = run.cluster, range(state.steps_done, self.steps)
        model = over_ranks(state.network.train(), run)
        batches = state.task.batches(cluster.share(range(self.batch_size)))
        board = Board(self.out, leads=cluster.leads, first_step=remaining.start + 1)
        losses: list[float] = []
        failures = 0
        if remaining.start == 0 and recipe.get("init"):  # the score that fine-tuning must beat
            cluster.once(partial(self._validate, run, state, board, {"step": 0}, recipe))
        run.observer.begin("Training", len(remaining))
        with closing(board), feeding(batches, remaining, self.workers) as feed:
            for step, batch in zip(remaining, feed, strict=True):
                loss = self._step(run, state, model, on_device(batch, run.device), step)
                losses.append(loss)
                failures = 0 if math.isfinite(loss) else failures + 1
                if failures == min(_PATIENCE, self.steps):
                    raise _diverged(f"loss or its gradient, from step {step + 2 - failures} on,")
                run.observer.advance(f"loss {_mean(losses[-_RECENT_STEPS:]):.3f}")
                if (step + 1) % _LOG_EVERY == 0:
                    rate, recent = state.optimizer.rate(step), _mean(losses[-_LOG_EVERY:])
                    board.scalars(step + 1, {"recent_loss": recent, "learning_rate": rate})
                if (step + 1) % self.checkpoint_every == 0 or step + 1 == self.steps:
                    entry = {
                        "step": step + 1,
                        **_loss_figures(cluster.gather(losses), cluster.size),
                    }
                    cluster.once(partial(self._validate, run, state, board, entry, recipe))
                    cluster.once(partial(self._checkpoint, state))
                    losses = []

    def _step(self, run: Run, state: State[Any], model: nn.Module, batch: Any, step: int) -> float:
        """Return the loss, or NaN if the step had to be skipped and left no trace."""
        # Dropout and the like then repeat in a resumed run.
        seeds = np.random.SeedSequence([self.seed, step, run.cluster.rank])
        torch.manual_seed(int(seeds.generate_state(1)[0]))
        buffers = [buffer.clone() for buffer in state.network.buffers()]
        loss = state.task.loss(model, batch, step).mean()
        loss.backward()
        value = float(loss.detach())
        if run.cluster.all(math.isfinite(value)) and state.optimizer.step(step):
            state.update_average(step)
            return value
        state.network.zero_grad()
        for buffer, before in zip(state.network.buffers(), buffers, strict=False):
            buffer.detach().copy_(before)
        return math.nan

    def _validate(
        self,
        run: Run,
        state: State[Any],
        board: Board,
        entry: dict[str, Any],
        recipe: Mapping[str, Any],
    ) -> None:
        with torch.no_grad():
            entry = {**entry, **state.task.validate(state.result.eval())}
            if board.active:
                board.pictures(
                    entry["step"], "hazy, result, target", state.task.pictures(state.result)
                )
        state.network.train()
        if len(entry) == 1:  # step 0, with nothing to validate on
            return
        run.observer.say(", ".join(f"{name} {round(value, 4)}" for name, value in entry.items()))
        board.scalars(entry["step"], {k: v for k, v in entry.items() if k != "step"})
        verdict = entry.get("validation_loss", entry.get("validation_psnr", 0))
        if entry["step"] == self.steps and not math.isfinite(verdict):
            raise _diverged("final validation loss")
        state.history.append({k: v for k, v in entry.items() if math.isfinite(v)})
        if _best(state.history) is state.history[-1]:
            state.task.save(state.result, self.out / BEST, {**recipe, **state.history[-1]})

    def _checkpoint(self, state: State[Any]) -> None:
        state.save(self.out / CHECKPOINT)
        write_atomic(self.out / "loss.png", loss_plot(state.history))

    def _finish(self, run: Run, state: State[Any], recipe: Mapping[str, Any]) -> None:
        training = {**recipe, **state.history[-1]}
        state.task.save(state.result, self.out / state.task.weights_name, training)
        history = {"version": 1, "history": state.history}
        write_atomic(self.out / HISTORY, json.dumps(history, indent=1))
        best = _best(state.history)
        if best and best is not state.history[-1] and (self.out / BEST).exists():
            run.observer.say(
                f"Validation was best at step {best['step']} ({best['validation_psnr']:.2f} dB). "
                f"Those weights are in {self.out / BEST}."
            )


def _mean(losses: Iterable[float]) -> float:
    return fmean([loss for loss in losses if math.isfinite(loss)] or [math.nan])


def _loss_figures(losses: Sequence[float], ranks: int) -> dict[str, float]:
    skipped = sum(map(math.isnan, losses)) // ranks
    return {"loss": _mean(losses), **({"skipped_steps": skipped} if skipped else {})}


def _best(history: Sequence[dict[str, Any]]) -> dict[str, Any] | None:
    validated = (entry for entry in history if "validation_psnr" in entry)
    return max(validated, key=lambda entry: entry["validation_psnr"], default=None)


def _diverged(what: str) -> InputError:
    return InputError(
        f"training stopped, because the {what} is not finite. Lower learning_rate= or turn "
        "bfloat16= off, and start again with overwrite=true. Any earlier checkpoint is kept."
    )
