"""An add-on is a function from a model to a model. The result is called after both, as in sir+vaccination."""

from importlib import import_module

from sir_cli.models.model import Model

ADD_ONS = ("vaccination",)  # each is a module here, with a function `extend`


def split_name(name: str) -> tuple[str, str | None]:
    """The model's name without its last add-on, and that add-on."""
    base, plus, add_on = name.rpartition("+")
    return (base, add_on) if plus and add_on in ADD_ONS else (name, None)


def name_with(name: str, add_on: str) -> str:
    """The name of the model with this add-on, which it may have already."""
    return name if split_name(name)[1] == add_on else f"{name}+{add_on}"


def with_add_on(model: Model, add_on: str) -> Model:
    extended: Model = import_module(f"{__name__}.{add_on}").extend(model)
    return extended
