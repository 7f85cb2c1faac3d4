"""`train`, `synthesize` and `evaluate` as Hydra applications."""

import argparse
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from hazelearn.cli.groups import past_its_folder
from hazelearn.cli.overrides import translate
from hazelearn.errors import InputError, UsageError
from hazelearn.settings.bundled import bundled, config_text, constant, group
from hazelearn.settings.imports import optional_module
from hazelearn.settings.jobs import DEFAULT_MODEL, job_settings
from hazelearn.settings.recipes import CUSTOM

# Hydra leaves no files of its own, except for a sweep's bookkeeping inside `out`.
_QUIET = (
    "hydra.run.dir=.",
    "hydra.output_subdir=null",
    "hydra.job.chdir=false",
    "hydra/job_logging=none",
    "hydra/hydra_logging=none",
    "hydra.sweep.dir='${home:${out}}'",
)
# Hydra's own settings, which take longer to load than ours, and which a plain run never reads.
_OWN_GROUPS = "job_logging hydra_logging help hydra_help output launcher sweeper env"
_EXAMPLES = {
    "train": f"""\
example: hazelearn train model=network network=gunet data=photos out=run steps=200

model=prior      fits a patch prior, for the methods gmm and hybrid
model=estimator  trains the network behind the method learned
model=network    trains any network from hazy to clear RGB
The default is model={DEFAULT_MODEL}. Each model adds the keys that follow its name below.""",
    "synthesize": "example: hazelearn synthesize images=photos out=pairs weather=mixed camera=true",
    "evaluate": "example: hazelearn evaluate data=pairs out=scores",
}


def _help(job: str) -> str:
    usage = f"usage: hazelearn {job} KEY=VALUE... [--config FILE] [--cfg job] [--multirun]"
    sections = [_EXAMPLES[job], usage]
    models = sorted(group("model"), key=lambda model: model != DEFAULT_MODEL) * (job == "train")
    for name in [job, *(f"model/{model}" for model in models)]:
        text = config_text(name)
        for folder, choice in re.findall(r"- /(\w+): (\w+)", text):
            others = ", ".join(other for other in group(folder) if other not in (choice, CUSTOM))
            text += f"{folder}: {choice}  # or {others} or MODULE:NAME; then {folder}.KEY=VALUE\n"
        text = re.sub(r"^(# @package.*|defaults:|  - .*)\n+", "", text, flags=re.MULTILINE)
        sections.append(text.replace("???", "(required)").strip())
    return "\n\n".join(sections)


def _run(job: str, config: dict[str, Any]) -> None:
    settings = job_settings(job, config)

    from hazelearn.cli.display import terminal_run

    module, function = {
        "prior": ("train_prior", "train_priors"),
        "estimator": ("train_estimator", "train_estimator"),
        "network": ("train_network", "train_network"),
        "synthesize": ("synthesize", "synthesize"),
        "evaluate": ("evaluate", "evaluate"),
    }[settings.pop("model", job)]
    work = getattr(import_module(f"hazelearn.jobs.{module}"), function)
    device = settings.pop("device", "cpu")
    with terminal_run(config, device, shared=True, exchanges_tensors=job == "train") as run:
        work(run, **settings)
        run.pool_failures()  # a rank that left early with code 1 would get the others killed
    if run.failures:
        count = len(run.failures)
        raise InputError(
            f"{count} input{'s' * (count > 1)} failed, as named above; the rest are done."
        )


@contextmanager
def _hydra_command_line(arguments: list[str]) -> Iterator[None]:
    saved, full_error = sys.argv, os.environ.get("HYDRA_FULL_ERROR", "0")
    sys.argv = ["hazelearn", *arguments]
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then raises, and we choose what to show
    try:
        yield
    finally:
        sys.argv, os.environ["HYDRA_FULL_ERROR"] = saved, full_error


@contextmanager
def _lazy_help_allowed() -> Iterator[None]:
    """Python 3.14 checks each help text as it is added, and one of Hydra 1.3's is not a string."""
    parser: Any = argparse.ArgumentParser
    check = getattr(parser, "_check_help", None)
    if check:
        parser._check_help = lambda self, action: None
    try:
        yield
    finally:
        if check:
            parser._check_help = check


def _check_launcher(overrides: list[str]) -> None:
    for extra in re.findall(r"hydra/launcher=(joblib|submitit)", " ".join(overrides)):
        optional_module(
            f"hydra_plugins.hydra_{extra}_launcher",
            purpose="this launcher",
            extra=extra,
            package=f"hydra-{extra}-launcher",
        )


def run_application(job: str, arguments: list[str]) -> int:
    if {"-h", "--help"} & set(arguments):
        print(_help(job))
        return 0
    flags, overrides = translate(job, arguments)
    _check_launcher(overrides)

    import hydra
    from hydra.core.hydra_config import HydraConfig
    from hydra.errors import HydraException
    from hydra.types import RunMode
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    OmegaConf.register_new_resolver("constant", constant, replace=True)
    OmegaConf.register_new_resolver("home", os.path.expanduser, replace=True)

    folder = str(bundled("conf").absolute())
    single_run: list[Any] = []  # started outside Hydra, which adds a line of its own to any error

    @hydra.main(config_path=folder, config_name=job, version_base="1.3")
    def application(config: Any) -> None:
        plain: Any = OmegaConf.to_container(config, resolve=True)
        if HydraConfig.get().mode == RunMode.MULTIRUN:
            _run(job, {**plain, "out": os.path.join(plain["out"], str(HydraConfig.get().job.num))})
        else:
            single_run.append(plain)

    try:
        overrides = list(map(past_its_folder, overrides))
        if flags or any("hydra" in override for override in overrides):
            with _hydra_command_line([*_QUIET, *overrides, *flags]), _lazy_help_allowed():
                application()
        else:  # an application composes its config twice, first to learn whether it is a sweep
            with hydra.initialize_config_dir(folder, version_base="1.3"):
                without = [f"~hydra/{name}" for name in _OWN_GROUPS.split()]
                config = hydra.compose(job, without + overrides)
            single_run.append(OmegaConf.to_container(config, resolve=True))
    except (HydraException, OmegaConfBaseException) as error:
        reason = " ".join(str(error).split())
        if "Ambiguous value" in reason:
            reason = f"{reason.partition(' 1.')[0]}. Write a list as [a,b], or add --multirun."
        elif "hydra/launcher" in reason:
            reason += ". Other launchers come with the extras `joblib` and `submitit`."
        elif "Parse" in type(error).__name__:
            typed = getattr(error, "override", "a value")
            reason = f"cannot read {typed}. Check its brackets and quotes."
        raise UsageError(reason) from error
    for plain in single_run:
        _run(job, plain)
    return 0
