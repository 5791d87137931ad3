"""An add-on is a function from a model to a model. The result is called after both, as in sir+vaccination."""

from collections.abc import Collection
from importlib import import_module

from sir_cli.models.model import Model

STAGES = "stages_"  # with a compartment's name, the column for --stages
NOISE = "noise_"  # with a parameter's name, the column for --noise

# Each is a function here, such as `add_imports`, and is asked for by these parameters. They apply in this order,
# so that the imported can be vaccinated, all infections can be admitted, and all people die.
ADD_ONS = {
    "imports": ("imports",),
    "vaccination": ("doses", "efficacy"),
    "doses": ("doses",),
    "efficacy": ("efficacy",),
    "hospital": ("stay", "delay"),
    "stages": (STAGES,),
    "births": ("births",),
    "noise": (NOISE,),
    "groups": ("groups", "contacts"),
    "moves": ("moves",),
    "ageing": ("ageing",),
    "steady": (),
}
# These need another, and are in its module. The others have one of their own name.
_PARENTS = {"doses": "vaccination", "efficacy": "vaccination", "moves": "groups", "ageing": "groups"}

# Those of `sir vaccinate`. In other commands, vaccination brings only the method.
VACCINATE_DEFAULTS = {"population": "1", "infected": "1%", "method": "rk45", "until_infected": "0.01%"}


def add_ons_for(parameters: Collection[str]) -> list[str]:
    words = {next((prefix for prefix in (STAGES, NOISE) if name.startswith(prefix)), name) for name in parameters}
    return [add_on for add_on, asking in ADD_ONS.items() if not words.isdisjoint(asking)]


def split_name(name: str) -> tuple[str, list[str]]:
    """The name of the model itself, and its add-ons in order."""
    base, found = name, set()
    while "+" in base:
        rest, last = base.rsplit("+", 1)
        if last not in ADD_ONS:
            break
        base = rest
        found |= {last, _PARENTS.get(last, last)}
    return base, [add_on for add_on in ADD_ONS if add_on in found]


def has_add_on(name: str, add_on: str) -> bool:
    return add_on in split_name(name)[1]


def has_groups(name: str) -> bool:
    return has_add_on(name, "groups")


def defaults_in_rows(model: Model) -> dict[str, str]:
    """The defaults with which an earlier command may have written a row of this model."""
    return (VACCINATE_DEFAULTS if "vaccination" in split_name(model.name)[1] else {}) | model.defaults


def name_with(name: str, add_on: str) -> str:
    """The name of the model with this add-on, which it may have already."""
    base, add_ons = split_name(f"{name}+{add_on}")
    return "+".join([base, *add_ons])


def with_add_on(model: Model, add_on: str) -> Model:
    module = import_module(f"{__name__}.{_PARENTS.get(add_on, add_on)}")
    extended: Model = getattr(module, f"add_{add_on}")(model)
    return extended.changed(name=f"{model.name}+{add_on}")
