"""Building anyone's network, and giving it its weights."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from hazelearn.errors import InputError, UsageError, some_of, unknown
from hazelearn.networks.gunet import GUNet, from_authors
from hazelearn.settings.generators import kept_generators
from hazelearn.settings.imports import named_object, optional_module
from hazelearn.settings.networks import NORMALISATION, REFERENCE_NETWORKS
from hazelearn.storage.state_dicts import Checkpoint, is_counter, read_checkpoint
from hazelearn.storage.weights import save_weights


@contextmanager
def building(seed: int = 0) -> Iterator[None]:
    """Build networks the same way whatever the caller's seed and autocast, and disturb neither."""
    with kept_generators(), torch.autocast("cpu", enabled=False):
        torch.default_generator.manual_seed(seed)
        yield


def network_name(network: Any) -> str:
    if isinstance(network, str):
        return network
    return getattr(network, "__name__", type(network).__name__)


def find_network(network: Any) -> Any:
    """Return the class, module or function that a name stands for. An object stands for itself."""
    found = network
    if isinstance(network, str):
        if network not in REFERENCE_NETWORKS and not re.search(r"[:.]", network):
            raise unknown("network", network, [*REFERENCE_NETWORKS, "MODULE:NAME", "FILE.py:NAME"])
        found = named_object(REFERENCE_NETWORKS.get(network, network))
    if not callable(found):
        raise UsageError(
            f"{network_name(network)} cannot be called. Name a function, a module or a class."
        )
    return found


def construct(maker: Any, args: Mapping[str, Any], name: str) -> Any:
    try:
        return maker(**args)
    except Exception as error:
        raise UsageError(
            f"cannot build {name}: {error}. Its arguments are set as args.KEY=VALUE."
        ) from error


def build_network(network: Any, args: Mapping[str, Any]) -> nn.Module:
    """Make the module from its class or from a function that returns it, or take it as it is."""
    found, name = find_network(network), network_name(network)
    if isinstance(found, nn.Module):
        if args:
            raise UsageError(f"{name} is already built. Name its class, or leave args out.")
        return found
    built = construct(found, args, name)
    if not isinstance(built, nn.Module):
        raise UsageError(
            f"{name} gives {type(built).__name__}, which has no weights. Name an nn.Module, its "
            "class, or a function that returns one."
        )
    return built


def _renamed(tensors: dict[str, Tensor], wanted: list[str], path: Path) -> dict[str, Tensor]:
    """Allow for the prefixes that DataParallel, torch.compile and Lightning put on every name."""

    def bare(name: str) -> str:
        return re.sub(r"(?<![^.])(module|_orig_mod)\.", "", name)

    own = {bare(name): name for name in wanted}
    found = {bare(name): tensor for name, tensor in tensors.items()}
    if tensors.keys() == set(wanted) or len(own) < len(wanted) or len(found) < len(tensors):
        return tensors
    starts = (name[: dot.end()] for name in found for dot in re.finditer(r"^|\.", name))
    fits = {start: sum(start + name in found for name in own) for start in set(starts)}
    best = sorted(start for start, count in fits.items() if count == max(fits.values()) > 0)
    if not best or "" in best:
        return {own.get(name, name): tensor for name, tensor in found.items()}
    if len(best) > 1:
        raise InputError(
            f"{path} holds weights that fit under several names ({some_of(best)}). Save one set "
            "with torch.save(network.state_dict(), FILE)."
        )
    inside = {
        name.removeprefix(best[0]): v for name, v in found.items() if name.startswith(best[0])
    }
    if rest := [name for name in found if not name.startswith(best[0])]:
        if not own.keys() <= inside.keys():
            return tensors
        # A Lightning module keeps its losses and metrics beside its network.
        warnings.warn(f"{path}: using {best[0]}*, and not {some_of(rest, 3)}.", stacklevel=2)
    return {own.get(name, name): tensor for name, tensor in inside.items()}


def checkpoint_for(network: Any, path: Path) -> Checkpoint:
    """Read a network's weights. One of gUNet's authors' files is made to fit our `gunet`."""
    checkpoint = read_checkpoint(path)
    ours = network is None or find_network(network) is GUNet
    if ours and (translated := from_authors(checkpoint.tensors)):
        return Checkpoint(path, translated[0], {"network": "gunet", "args": translated[1]})
    return checkpoint


def load_weights(network: nn.Module, source: Path | Checkpoint) -> None:
    """Fill every weight from a file that holds exactly those, or raise and change nothing."""
    path, stored, _ = source if isinstance(source, Checkpoint) else read_checkpoint(source)
    own = {k: v for k, v in network.state_dict(keep_vars=True).items() if not is_counter(k)}
    tensors = _renamed(stored, list(own), path)
    filled = {id(own[name]) for name in tensors if name in own}  # tied weights are stored once
    faults = {
        "missing": [
            name
            for name, value in own.items()
            if id(value) not in filled and not name.endswith("num_batches_tracked")
        ],
        "extra": [name for name in tensors if name not in own],
        "of another shape": [
            f"{name} ({list(tensor.shape)} for {list(own[name].shape)})"
            for name, tensor in tensors.items()
            if name in own and not nn.parameter.is_lazy(own[name])
            if tensor.shape != own[name].shape
        ],
    }
    if any(faults.values()):
        listed = "; ".join(
            f"{kind}: {some_of(names, 3)}" for kind, names in faults.items() if names
        )
        raise InputError(
            f"the weights in {path} do not fit {type(network).__name__} ({listed}). Give the "
            "class and the args.KEY=VALUE that they were trained with."
        )
    network.load_state_dict(tensors, strict=False)


def save_network(path: Path, network: object, name: str, details: Mapping[str, Any]) -> None:
    """Write a module's own state_dict, as `load_weights` reads it."""
    if isinstance(network, _Recognised):
        raise UsageError(f"{name} runs through spandrel, which leaves it as it is. Copy the file.")
    if not isinstance(network, nn.Module) or not network.state_dict():
        raise UsageError(f"{name} has no weights to save. Only an nn.Module can have them.")
    tensors = {key: tensor.clone() for key, tensor in network.state_dict().items()}  # untied
    # Earlier releases would ignore mean and std, so only a file that has them is closed to those.
    version = 2 if details.keys() & set(NORMALISATION) else 1
    save_weights(path, "network", tensors, {**details, "version": version})


class _Recognised(nn.Module):
    """A spandrel model. Its descriptor knows the padding that it needs."""

    def __init__(self, descriptor: Any) -> None:
        super().__init__()
        self.descriptor, self.model = descriptor, descriptor.model
        # spandrel maps this one's result from [-1, 1], but does not map its input to that.
        signed = descriptor.architecture.id == "MixDehazeNet"
        self.conventions = {"range": (-1, 1), "output_range": (0, 1)} if signed else {}

    def forward(self, hazy: Tensor) -> Tensor:
        if hazy.requires_grad:
            raise ValueError("spandrel gives no gradients. Name the class as MODULE:NAME")
        return self.descriptor(hazy).clone()


def recognised_network(checkpoint: Checkpoint) -> _Recognised:
    """Build, with its weights, the architecture that spandrel finds a checkpoint to be."""
    path = checkpoint.path
    spandrel = optional_module(
        "spandrel", purpose=f"running {path} without its class as MODULE:NAME", extra="spandrel"
    )
    tensors = spandrel.canonicalize_state_dict(checkpoint.tensors)
    try:
        found = spandrel.ModelLoader().load_from_state_dict(tensors)
    except spandrel.UnsupportedModelError as error:
        raise UsageError(
            f"spandrel does not know the architecture in {path}. Name its class as MODULE:NAME, "
            "and give this file as its weights."
        ) from error
    except Exception as error:
        raise InputError(
            f"spandrel cannot load {path} ({' '.join(str(error).split())[:300]}). Name its class "
            "as MODULE:NAME, and give this file as its weights."
        ) from error
    layout = (found.scale, found.input_channels, found.output_channels)
    if layout != (1, 3, 3) or not isinstance(found, spandrel.ImageModelDescriptor):
        raise UsageError(
            f"{path} holds {found.architecture.name} for {found.purpose}, with scale {layout[0]} "
            f"and {layout[1]} channels. Give a network that maps RGB to RGB of the same size."
        )
    return _Recognised(found)
