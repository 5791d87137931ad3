"""The model that a request runs: the one it names, with the add-ons that its flags ask for and the names in `--at`."""

from collections.abc import Collection
from contextlib import suppress
from functools import lru_cache

from sir_cli.errors import InputError, quoted
from sir_cli.models.add_ons import NOISE, add_ons_for, has_groups, name_with
from sir_cli.models.groups import split_group
from sir_cli.models.library import load_model
from sir_cli.models.model import Model
from sir_cli.notation import find_name, name_key
from sir_cli.parameters import COMMON, RESERVED_KEYS, SYMBOLS, Parameter
from sir_cli.results import is_result
from sir_cli.scenarios.ahead import NAMED_TODAY
from sir_cli.scenarios.own_names import is_users_own
from sir_cli.scenarios.request import Incoming, Inputs, Request

_LIMITS = ("theta", "beds")
MOST_NAMES = 128
_NO_TABLE = Incoming()


def flagged_changes(request: Request) -> list[str]:
    return [str(value) for name, value in request.given if name == "at"]


def known_changes(request: Request, incoming: Incoming) -> list[str]:
    """The texts of --at that are known beforehand."""
    flagged = flagged_changes(request)
    return flagged if flagged and not incoming.is_fitted else [*incoming.changes, *flagged]


def choose_model(request: Request, inputs: Inputs, incoming: Incoming = _NO_TABLE) -> Model:
    name = inputs.choose_model(request.last("model") or incoming.model)
    for add_on in add_ons_for(_asking_words(request, name, incoming)):
        name = name_with(name, add_on)
    model, texts = load_model(name), tuple(known_changes(request, incoming))
    texts = (model.changes, *texts) if model.changes else texts
    if has_groups(name):
        from sir_cli.scenarios.groups.loading import with_groups

        model = with_groups(model, request, inputs, incoming, texts)
    return _with_names(model, texts, "beds" in inputs.uses) if any(texts) else model


def _asking_words(request: Request, model_name: str, incoming: Incoming) -> list[str]:
    """The flags that may ask for an add-on. A name such as noise_level is the user's own, if --at uses it."""
    own, changes = load_model(model_name).parameters, " ".join(flagged_changes(request))
    words = [word for word, _ in request.given if word not in own]
    words = [word for word in words if not is_users_own(word, request, incoming, known_changes(request, incoming))]
    subjects = {*own, *words}
    return [
        word
        for word in words
        if not (word.startswith(NOISE) and word in changes and word.removeprefix(NOISE) not in subjects)
    ]


@lru_cache(maxsize=8)
def _with_names(model: Model, texts: tuple[str, ...], judges_beds: bool) -> Model:
    """A name in a change is a parameter like any other. So are theta and the beds, once a change touches them."""
    from sir_cli.models.observables import momentary
    from sir_cli.scenarios.changes.syntax import START, WHOLE, parse_changes

    names: dict[str, str] = {}  # each with a piece that uses it
    for text in texts:
        with suppress(InputError):  # which is raised again where its place is known
            for piece in parse_changes(text):
                names |= dict.fromkeys(sorted(piece.names, key=piece.text.find), piece.text)
                is_own = piece.target or piece.subject in model.parameters
                if not is_own and (subject := name_key(SYMBOLS.get(piece.subject, piece.subject))) in _LIMITS:
                    names[subject] = piece.text
    if judges_beds and not names.keys().isdisjoint(_LIMITS):
        names |= dict.fromkeys(_LIMITS, "")
    known = {*model.quantities, *momentary(model), *model.parameters, "N", "t", "population", START, WHOLE}
    unknown = [name for name in names if name not in known and split_group(name)[1] is None]
    new = {name: _parameter(name, names[name], model) for name in unknown}
    _check_count(new)
    return model.changed(parameters=model.parameters | new) if new else model


def _parameter(name: str, text: str, model: Model) -> Parameter:
    if name in _LIMITS:
        return COMMON[name]
    if name == NAMED_TODAY.name:
        return NAMED_TODAY
    if alike := find_name(name, [*model.quantities, *model.parameters]):
        raise InputError(f"in {quoted(text)}, {name} is not known. Did you mean {alike}?")
    taken = {*RESERVED_KEYS, *map(name_key, model.named_flows)}
    if is_result(name) or name in COMMON or name_key(name) in taken:
        raise InputError(
            f"in {quoted(text)}, {name} has another meaning in sir. A change can use the compartments, outputs and "
            "parameters of the model, incidence, a named flow, rt, and new names, as in I>level:beta*=k."
        )
    return Parameter(name, "", required=True)


def _check_count(names: Collection[str]) -> None:
    if len(names) > MOST_NAMES:
        raise InputError(f"the changes use {len(names)} new names, and the limit is {MOST_NAMES}.")
