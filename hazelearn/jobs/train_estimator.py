"""Training the network behind `learned`."""

from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch

from hazelearn.datasets.matching import Pair
from hazelearn.depth.predicted import predict_maps
from hazelearn.depth.units import DepthUnits
from hazelearn.errors import UsageError
from hazelearn.networks.estimator import HazeNetwork
from hazelearn.networks.evidence import PRIOR_PATCH, PRIOR_SIZE
from hazelearn.runtime.ledger import fingerprint
from hazelearn.runtime.run import Run
from hazelearn.settings.methods import method_settings, weight_files
from hazelearn.training.depth_files import DepthFiles
from hazelearn.training.estimator.curriculum import Lesson, load_curriculum
from hazelearn.training.estimator.examples import Example, HazeMaker
from hazelearn.training.estimator.paired_examples import paired_example
from hazelearn.training.estimator.scenes import Scenes
from hazelearn.training.estimator.task import WEIGHTS, EstimatorTask, Maker
from hazelearn.training.loop import Loop
from hazelearn.training.prior.fit import PriorRecipe
from hazelearn.training.sources import listing, split_pairs, split_photos, truths

_UNPAIRED_SHARE = 0.2  # of the examples, when photos with no truth are given beside pairs


def _scenes(
    run: Run,
    folders: Mapping[str, Path],
    given: DepthFiles,
    depth_model: str | None,
    out: Path,
    how: Mapping[str, Any],
) -> tuple[dict[str, Scenes], dict[str, Scenes]]:
    """Return the training and the held-out photos of each kind, with their depth."""
    parts = {
        kind: list(map(given.without_maps, split_photos(run, folder, out, **how)))
        for kind, folder in folders.items()
    }
    unmapped = [kind for kind in parts if kind != "clear" or (depth_model and not given.files)]
    depths, max_pixels = dict.fromkeys(parts, given), how["max_pixels"]
    if photos := [photo for kind in unmapped for part in parts[kind] for photo in part]:
        model = depth_model or "learned"
        run.observer.say(f"Predicting the depth of {len(photos)} photos with {model}.")
        predict = partial(predict_maps, model, photos, out / "depth", device=run.device)
        predicted = DepthFiles(run.cluster.once(partial(predict, max_pixels=max_pixels)))
        depths |= dict.fromkeys(unmapped, predicted)
    seen, unseen = (
        {kind: Scenes(parts[kind][side], kind, depths[kind], max_pixels) for kind in parts}
        for side in range(2)
    )
    return seen, unseen


def _either(paired: Maker, unpaired: Maker, rng: np.random.Generator) -> Example:
    return (unpaired if rng.random() < _UNPAIRED_SHARE else paired)(rng)


def _maker(
    lessons: Mapping[str, Lesson], scenes: Iterable[Scenes], pairs: list[Pair], max_pixels: int
) -> Maker | None:
    usable = {each.kind: each for each in scenes if each.photos}
    taught = any(lesson.photos in usable for lesson in lessons.values())
    unpaired = HazeMaker(lessons, usable).example if taught else None
    if not pairs:
        return unpaired
    paired = partial(paired_example, pairs, max_pixels)
    return partial(_either, paired, unpaired) if unpaired else paired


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
    depth_model: str | None,
    hazy: Path | None,
    haze_free: Path | None,
    curriculum: Path | None,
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
    named = {"clear": None if paired else data, "hazy": hazy, "haze_free": haze_free}
    folders = {kind: folder for kind, folder in named.items() if folder}
    lessons = load_curriculum(curriculum)
    for kind in folders.keys() - {lesson.photos for lesson in lessons.values()}:
        raise UsageError(f"no lesson in {curriculum} has `photos: {kind}`. Add one.")
    if depth_model and not folders.keys() - ({"clear"} if depth else set()):
        raise UsageError("depth_model= has no photos to label. Give hazy=, or drop it.")
    units = DepthUnits(depth_kind, depth_scale, depth_preset)
    given = DepthFiles.find(run, data, loop.out, depth, units, depth_key)
    how: dict[str, Any] = {"held_out": held_out, "seed": loop.seed, "max_pixels": max_pixels}
    pairs, held_pairs = split_pairs(run, data, loop.out, **how) if paired else ([], [])
    seen, unseen = _scenes(run, folders, given, depth_model, loop.out, how)
    photos = truths(pairs) if paired else list(seen["clear"].photos)
    make = _maker(lessons, seen.values(), pairs, max_pixels)
    assert make is not None

    def first_network() -> HazeNetwork:
        network = start or _fresh_network(run, photos, loop.seed, max_pixels)
        network.without = without or network.without
        # A short fine-tuning could not make up for either.
        network.upgrade(symmetric=not paired, distance=not paired)
        return network

    task = EstimatorTask(
        first_network,
        make,
        _maker(lessons, unseen.values(), held_pairs, max_pixels),
        validation_examples=validation_examples,
        learning_rate=learning_rate,
        steps=loop.steps,
        bfloat16=bfloat16,
        t0=learned["t0"],
        seed=loop.seed,
        device=run.device,
    )
    recipe = {
        "paired": paired,
        "init": loop.as_begun("init", fingerprint([init])) if shipped else fingerprint([init]),
        "without": without,
        "learning_rate": learning_rate,
        "bfloat16": bfloat16,
        "photos": listing(photos, data),
        **given.recipe,
        **{k: listing(seen[k].photos, at) for k, at in folders.items() if k != "clear"},
        **({"depth_model": depth_model} if depth_model else {}),
        **({"curriculum": fingerprint([curriculum])} if curriculum else {}),
    }
    loop.train(run, task, recipe)
    run.observer.say(f"Use it with: hazelearn dehaze ... --set weights={loop.out / WEIGHTS}")
