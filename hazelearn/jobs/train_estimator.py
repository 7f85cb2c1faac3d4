"""Training the network behind `learned`."""

from functools import partial
from pathlib import Path
from typing import Any

import torch

from hazelearn.depth.units import DepthUnits
from hazelearn.errors import UsageError
from hazelearn.networks.estimator import HazeNetwork
from hazelearn.networks.evidence import PRIOR_PATCH, PRIOR_SIZE
from hazelearn.runtime.ledger import fingerprint
from hazelearn.runtime.run import Run
from hazelearn.settings.methods import method_settings, weight_files
from hazelearn.training.depth_files import DepthFiles
from hazelearn.training.estimator.examples import HazeMaker
from hazelearn.training.estimator.paired_examples import paired_example
from hazelearn.training.estimator.real_photos import RealPhotos
from hazelearn.training.estimator.task import WEIGHTS, EstimatorTask, Maker
from hazelearn.training.loop import Loop
from hazelearn.training.prior.fit import PriorRecipe
from hazelearn.training.sources import listing, split_pairs, split_photos, truths


def _sources(
    run: Run, data: Path, loop: Loop, depths: DepthFiles, how: dict[str, Any], *, paired: bool
) -> tuple[list[Path], Maker, Maker | None]:
    """Return the clear photos to train on, and makers of training and validation examples."""
    max_pixels = how["max_pixels"]
    if paired:
        pairs, held_pairs = split_pairs(run, data, loop.out, **how)
        make, make_unseen = (partial(paired_example, p, max_pixels) for p in (pairs, held_pairs))
        return truths(pairs), make, make_unseen if held_pairs else None
    kept, held = map(depths.without_maps, split_photos(run, data, loop.out, **how))
    unseen = HazeMaker(held, max_pixels, depths).example if held else None
    return kept, HazeMaker(kept, max_pixels, depths).example, unseen


def _fresh_network(run: Run, photos: list[Path], seed: int, max_pixels: int) -> HazeNetwork:
    # The network carries its own small prior, fitted to its own training photos.
    recipe = PriorRecipe(16, PRIOR_PATCH, PRIOR_SIZE, True, 50_000, 30, 1e-3, 1e-7, seed)
    prior, _, _ = recipe.fit(run, "the network's prior", photos, max_pixels)
    torch.manual_seed(seed)
    return HazeNetwork(prior.mixture)


def train_estimator(
    run: Run,
    *,
    data: Path,
    depth: Path | None,
    depth_kind: str | None,
    depth_scale: float | None,
    depth_preset: str | None,
    depth_key: str | None,
    hazy: Path | None,
    paired: bool,
    init: Path | None,
    without: tuple[str, ...],
    learning_rate: float,
    bfloat16: bool,
    validation_examples: int,
    held_out: float,
    max_pixels: int,
    **loop_settings: Any,
) -> None:
    """Write the weights, a checkpoint and the loss curve. See conf/model/estimator.yaml."""
    loop, learned = Loop(**loop_settings), method_settings("learned", {})
    shipped = paired and init is None  # these change between releases, and a run must outlive that
    init = weight_files(learned)[0] if shipped else init
    loop.check(run, WEIGHTS, [init])
    start = HazeNetwork.load(init) if init else None
    if paired and depth:
        raise UsageError("paired=true makes no haze, so it has no use for depth=. Drop one.")
    units = DepthUnits(depth_kind, depth_scale, depth_preset)
    depths = DepthFiles.find(run, data, loop.out, depth, units, depth_key)
    how: dict[str, Any] = {"held_out": held_out, "seed": loop.seed, "max_pixels": max_pixels}
    photos, make, make_unseen = _sources(run, data, loop, depths, how, paired=paired)
    real, real_unseen = split_photos(run, hazy, loop.out, **how) if hazy else ([], [])

    def first_network() -> HazeNetwork:
        network = start or _fresh_network(run, photos, loop.seed, max_pixels)
        network.without = without or network.without
        network.upgrade(symmetric=not paired)  # a short fine-tuning could not make up for it
        return network

    task = EstimatorTask(
        first_network,
        make,
        make_unseen,
        validation_examples=validation_examples,
        learning_rate=learning_rate,
        steps=loop.steps,
        bfloat16=bfloat16,
        t0=learned["t0"],
        seed=loop.seed,
        device=run.device,
        real=RealPhotos(real, max_pixels) if real else None,
        real_unseen=RealPhotos(real_unseen, max_pixels) if real_unseen else None,
    )
    recipe = {
        "paired": paired,
        "init": loop.as_begun("init", fingerprint([init])) if shipped else fingerprint([init]),
        "without": without,
        "learning_rate": learning_rate,
        "bfloat16": bfloat16,
        "photos": listing(photos, data),
        **depths.recipe,
        **({"hazy": listing(real, hazy)} if hazy else {}),
    }
    loop.train(run, task, recipe)
    run.observer.say(f"Use it with: hazelearn dehaze ... --set weights={loop.out / WEIGHTS}")
