"""Training anyone's network from hazy to clear RGB."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import torch

from hazelearn.runtime.ledger import digest, fingerprint
from hazelearn.runtime.run import Run
from hazelearn.settings.networks import CONVENTIONS
from hazelearn.training.loop import Loop
from hazelearn.training.network.crop_sources import CropSettings
from hazelearn.training.network.losses import WeightedLoss
from hazelearn.training.network.optimizer import NetworkOptimizer
from hazelearn.training.network.schedules import schedule as schedule_of
from hazelearn.training.network.task import WEIGHTS, NetworkTask, tried_network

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
    validation_examples: int,
    **rest: Any,
) -> None:
    """Write the weights, a checkpoint and the loss curve. See conf/model/network.yaml."""
    design = {key: rest.pop(key) for key in ("network", "args", *CONVENTIONS)}
    crops = CropSettings(**{key: rest.pop(key) for key in CropSettings._fields})
    loop = Loop(**rest)
    loop.check(run, WEIGHTS, [init])

    # All that the user's code can get wrong shows here, before any photo is read.
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(loop.seed)
        sample = torch.rand(_TRIAL_BATCH, 3, crops.crop, crops.crop).to(run.device)
        network = tried_network(design, init, sample, bfloat16=bfloat16)
        criterion = WeightedLoss(loss, run.device)
        criterion.check(sample)
    optimizer_for = partial(
        NetworkOptimizer,
        settings=optimizer,
        schedule=schedule_of(schedule, loop.steps),
        learning_rate=learning_rate,
        clip=clip or torch.inf,
    )
    optimizer_for(network)

    make, make_unseen, examples = crops.makers(run, loop.out, loop.seed)
    size = sum(weight.numel() for weight in network.parameters())
    run.observer.say(f"{design['network']} has {size:,} weight{'s' * (size != 1)}.")
    task = NetworkTask(
        network,
        design,
        make,
        make_unseen,
        criterion,
        optimizer_for,
        validation_examples=validation_examples,
        batch_size=loop.batch_size // run.cluster.size,
        bfloat16=bfloat16,
        seed=loop.seed,
        device=run.device,
    )
    shapes = (f"{name} {list(tensor.shape)}" for name, tensor in network.state_dict().items())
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
    loop.train(run, task, recipe)
    run.observer.say(
        f"Use it with: hazelearn dehaze ... --network {design['network']} "
        f"--set weights={loop.out / WEIGHTS}"
    )
