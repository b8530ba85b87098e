"""The configs of `conf/`: composing them, and saying plainly what is wrong with an override."""

import inspect
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from hsi_torch.core.registry import class_named, outside_names
from hsi_torch.core.trust import import_trusted
from hsi_torch.errors import InputError, check_choice, suggest

Config = dict[str, Any]

_PLAIN = (str, int, float, bool, type(None))
_PACKAGE = Path(__file__).parents[1]
# An installed package holds its configs. In a checkout they lie beside it.
CONFIG_FOLDER = (_PACKAGE if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent) / "conf"


def composed(name: str, overrides: Sequence[str]) -> Any:
    """Return `conf/NAME.yaml` with overrides applied, even inside the user's own Hydra program."""
    from hydra import compose, initialize_config_dir
    from hydra.core.global_hydra import GlobalHydra
    from hydra.errors import HydraException, MissingConfigException, OverrideParseException

    for override in overrides:
        if "=" not in override and not override.startswith("~"):
            raise InputError(f"Expected key=value, not {override!r}. See hsi-{name} --help.")
    offer_registered(overrides)
    outer, GlobalHydra.instance().hydra = GlobalHydra.instance().hydra, None
    try:
        with initialize_config_dir(str(CONFIG_FOLDER), version_base="1.3"):
            return compose(name, replacing(overrides), return_hydra_config=True)
    except MissingConfigException as error:
        group, _, choice = str(error.missing_cfg_file).rpartition("/")
        hint = suggest(choice, error.options or ())
        raise InputError(f"Unknown {group} {choice!r}. {hint}") from error
    except OverrideParseException as error:
        hint = "Give a value with odd signs inner quotes, as in \"key='a=b'\"."
        raise InputError(f"Cannot read {error.override!r}. {hint}") from error
    except HydraException as error:
        raise InputError(_explain(str(error), name, overrides)) from error
    finally:
        GlobalHydra.instance().hydra = outer


def request(name: str, settings: Mapping[str, Any], own: Collection[str]) -> Config:
    """Return the config of a Python function that does the work of a command that reads a model.

    Args:
        settings: Further keys of the command. Nothing is written unless `out` is among them.
        own: The keys that the function fills in itself, which no setting may name.
    """
    config = with_model(resolved(composed(name, ["out=null"])))
    for key in settings:
        check_choice("setting", key, config.keys() - {*own})
    return config | dict(settings)


def with_model(config: Config) -> Config:
    """Hydra takes `model` for a config group, so the key of a model's file is `model_file`."""
    return {"model" if key == "model_file" else key: value for key, value in config.items()}


def offer_registered(overrides: Sequence[str]) -> None:
    """Let `model=` choose a name that other code registers, with its plain settings as keys."""
    from hydra.core.config_store import ConfigStore

    typed = {
        key: re.findall(r"[\w.]+", text) for key, _, text in (o.partition("=") for o in overrides)
    }
    if not (names := set(typed.get("model", ())) - choices("model").keys()):
        return
    import_trusted([name for name in typed.get("trust", ()) if name != "null"])
    for name in names.intersection(outside_names()):
        arguments = inspect.signature(class_named(name)).parameters.values()
        plain = {a.name: a.default for a in arguments if type(a.default) in _PLAIN}
        seeded = {"seed": "${seed}"} if "seed" in plain else {}
        ConfigStore.instance().store(name, {"kind": name, **plain, **seeded}, group="model")


def replacing(overrides: Sequence[str]) -> list[str]:
    """Have a spec that names its class replace a part. Hydra would keep the old part's settings.

    >>> replacing(["model.head={kind: svm_head}", "seed=1"])
    ['++model.head=null', 'model.head={kind: svm_head}', 'seed=1']
    """
    result = []
    for override in overrides:
        if whole := re.match(
            r"\+*(model\.[\w.]+)=\{(?:[^{}]*,)?\s*(?:kind|_target_)\s*:", override
        ):
            result.append(f"++{whole[1]}=null")
        result.append(override)
    return result


def resolved(config: Any) -> Config:
    """Return a config as plain data, with its interpolations filled in."""
    from hydra.core.hydra_config import HydraConfig
    from omegaconf import OmegaConf, open_dict
    from omegaconf.errors import OmegaConfBaseException

    hydra, outer = HydraConfig.instance(), HydraConfig.instance().cfg
    try:
        if "hydra" in config:  # from `composed`, so nothing yet serves ${hydra:…}
            hydra.set_config(config)
            with open_dict(config):
                del config["hydra"]
        plain: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
        return plain
    except OmegaConfBaseException as error:
        raise InputError(f"{error.full_key}: {str(error).splitlines()[0]}") from error
    finally:
        hydra.cfg = outer


def add_later_keys(config: Any, name: str) -> None:
    """Give a user's own copy of `conf/NAME.yaml` the keys that were added after it was made."""
    from omegaconf import OmegaConf, open_dict

    ours: Any = OmegaConf.to_container(OmegaConf.load(CONFIG_FOLDER / f"{name}.yaml"))
    with open_dict(config):
        config.update({key: ours[key] for key in ours if key not in ("defaults", *config)})


def choices(group: str) -> dict[str, str]:
    """Return the text of each file in a config group, by name; nothing if it is no group."""
    folder = CONFIG_FOLDER / group
    if not group.isidentifier() or not folder.is_dir():
        return {}
    names = sorted(path.name for path in folder.iterdir() if path.name.endswith(".yaml"))
    return {name.removesuffix(".yaml"): (folder / name).read_text("utf-8") for name in names}


def describe_keys(name: str) -> str:
    """Return a config's keys as they stand in its file, with their comments."""
    text = (CONFIG_FOLDER / f"{name}.yaml").read_text("utf-8")
    blocks = [block for block in text.strip().split("\n\n") if "defaults:" not in block]
    return "\n".join(f"  {line}" for block in blocks for line in block.splitlines())


def _explain(message: str, name: str, overrides: Sequence[str]) -> str:
    """Reword Hydra's complaint. For an unknown key, offer the nearest known one."""
    from omegaconf import OmegaConf

    if message.startswith("Ambiguous value"):
        return f"{message.splitlines()[0]}. Add --multirun to try each, or brackets for a list."
    unknown = re.match(r"Could not override '(.*?)'", message)
    if unknown is None:
        return message
    key = unknown[1]
    group, _, setting = key.partition(".")
    line = re.compile(rf"^ *{re.escape(setting)}:", re.MULTILINE)
    if others := [choice for choice, text in choices(group).items() if line.search(text)]:
        others.sort(key=lambda choice: choice != "scene")  # the user's own data before public sets
        return f"{key} needs another choice: {', '.join(f'{group}={o}' for o in others)}."
    chosen = [o for o in overrides if choices(o.partition("=")[0]) and not o.startswith(f"{key}=")]
    known = _keys(OmegaConf.to_container(composed(name, chosen)))
    return f"Unknown key {key!r}. {suggest(key, (k for k in known if not k.startswith('hydra')))}"


def _keys(config: Any, prefix: str = "") -> Iterator[str]:
    for key, value in config.items() if isinstance(config, Mapping) else ():
        yield f"{prefix}{key}"
        yield from _keys(value, f"{prefix}{key}.")
