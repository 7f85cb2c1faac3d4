"""Training anyone's network from hazy to clear RGB."""

import shlex
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import torch

from hazelearn.datasets.survey import counted
from hazelearn.runtime.ledger import digest, fingerprint
from hazelearn.runtime.run import Run
from hazelearn.settings.generators import kept_generators
from hazelearn.settings.networks import CONVENTIONS
from hazelearn.training.loop import Loop
from hazelearn.training.network.crop_sources import CropSettings
from hazelearn.training.network.losses import WeightedLoss
from hazelearn.training.network.optimizer import NetworkOptimizer
from hazelearn.training.network.schedules import schedule as schedule_of
from hazelearn.training.network.task import WEIGHTS, NetworkTask
from hazelearn.training.network.trial import design_of, trial_step, tried_network
from hazelearn.training.network.validation import WholePairs
from hazelearn.training.sources import validation_pairs

_TRIAL_BATCH = 2


def train_network(
    run: Run,
    *,
    init: Path | None,
    loss: Mapping[str, Any],
    optimizer: Mapping[str, Any],
    schedule: Mapping[str, Any],
    learning_rate: float,
    clip: float | None,
    bfloat16: bool,
    scale_weight: float,
    validation: str | None,
    validation_examples: int,
    **rest: Any,
) -> None:
    """Write the weights, a checkpoint and the loss curve. See conf/model/network.yaml."""
    described = {key: rest.pop(key) for key in ("network", "args", *CONVENTIONS)}
    crops = CropSettings(**{key: rest.pop(key) for key in CropSettings._fields})
    loop = Loop(**rest)
    loop.check(run, WEIGHTS, [init])

    # All that the user's code can get wrong shows here, before any photo is read.
    begun = loop.begun_with()
    # A run that recorded no such weight has one scale, or began before others were supervised.
    one_scale = bool(begun) and "scale_weight" not in begun and scale_weight == 1
    scale_weight *= not one_scale
    with kept_generators():
        design, start = design_of(described, init)
        name = design["network"]
        torch.manual_seed(loop.seed)
        sample = torch.rand(_TRIAL_BATCH, 3, crops.crop, crops.crop).to(run.device)
        network = tried_network(design, start, sample, bfloat16=bfloat16)
        criterion = WeightedLoss(
            loss, run.device, scale_weight=scale_weight, multiple=network.multiple
        )
        scales = trial_step(network, name, criterion, sample, bfloat16=bfloat16)
    optimizer_for = partial(
        NetworkOptimizer,
        settings=optimizer,
        schedule=schedule_of(schedule, loop.steps, learning_rate),
        learning_rate=learning_rate,
        clip=clip or torch.inf,
    )
    optimizer_for(network)

    whole = None
    if validation:
        pairs = validation_pairs(run, validation, crops.data, loop.out, crops.max_pixels)
        whole = WholePairs(pairs, crops.max_pixels, run.device)
        whole.check(network)
    make, make_unseen, examples = crops.makers(
        run, loop.out, loop.seed, whole.pairs if whole else ()
    )
    size = sum(weight.numel() for weight in network.parameters())
    run.observer.say(f"{name} has {size:,} weight{'s' * (size != 1)}.")
    if scales and scale_weight:
        run.observer.say(f"The loss also covers its {counted(scales, 'smaller output')}.")
    elif scales and one_scale:
        run.observer.say(
            "This run began with a loss on the largest output alone, and goes on so. To train the "
            "smaller ones too, give its weights as init=, with another out=."
        )
    task = NetworkTask(
        network,
        design,
        make,
        make_unseen,
        whole,
        criterion,
        optimizer_for,
        validation_examples=validation_examples,
        batch_size=loop.batch_size // run.cluster.size,
        bfloat16=bfloat16,
        seed=loop.seed,
        device=run.device,
    )
    shapes = (f"{key} {list(tensor.shape)}" for key, tensor in network.state_dict().items())
    recipe = {
        **design,
        "layers": digest(shapes)[:12],
        "init": fingerprint([init]),
        "loss": loss,
        "optimizer": optimizer,
        "schedule": schedule,
        "learning_rate": learning_rate,
        "clip": clip,
        "bfloat16": bfloat16,
        **examples,
    }
    if scales and not one_scale:
        recipe["scale_weight"] = scale_weight
    if whole:
        recipe["validation"] = digest(pair.name for pair in whole.pairs)[:12]
    loop.train(run, task, recipe)
    flags = shlex.join(["--network", name, "--set", f"weights={loop.out / WEIGHTS}"])
    run.observer.say(f"Use it with: hazelearn dehaze ... {flags}")
