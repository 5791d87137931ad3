"""Joins the pictures of several files into one."""

import os
from dataclasses import replace

from sir_cli.errors import InputError, quoted
from sir_cli.plotting.picture import MOST_PANELS, Curve, Panel, Picture, Strip, colours
from sir_cli.plotting.read.columns import join_labels

_ANY_TIME = "Time"  # the label of a time whose unit is not known


def overlay(pictures: list[Picture], paths: list[str]) -> Picture:
    for picture, path in zip(pictures, paths, strict=True):
        _check_alike(pictures[0], picture, paths[0], path)
    first, names = pictures[0], short_names(paths)
    panels = _separate_panels(pictures, names) if first.z_label or first.bars else _line_panels(pictures, names)
    if len(panels) > MOST_PANELS:
        raise InputError(f"the files would need {len(panels)} panels, and the limit is {MOST_PANELS}. Draw fewer.")
    return replace(
        first,
        title=first.title if all(picture.title == first.title for picture in pictures) else "",
        y_label="; ".join(dict.fromkeys(picture.y_label for picture in pictures)),
        panels=panels,
        strip=_joined_strip(pictures) if len(panels) == 1 else None,
        own_scales=any(picture.own_scales for picture in pictures),
        hlines=list(dict.fromkeys(line for picture in pictures for line in picture.hlines)),
        notes=[f"{name}: {note}" for picture, name in zip(pictures, names, strict=True) for note in picture.notes],
    )


def _joined_strip(pictures: list[Picture]) -> Strip | None:
    """Dashes tell the files apart, as they do above."""
    strips = {place: picture.strip for place, picture in enumerate(pictures) if picture.strip}
    curves = [replace(curve, pattern=place) for place, strip in strips.items() for curve in strip.panel.curves]
    return next((strip._replace(panel=Panel(curves=curves)) for strip in strips.values()), None)


def _check_alike(first: Picture, other: Picture, first_path: str, other_path: str) -> None:
    labels = first.x_label, other.x_label
    are_times = _ANY_TIME in labels and all(label.startswith(_ANY_TIME) for label in labels)
    same_x = first.dated == other.dated and (first.dated or are_times or first.x_label == other.x_label)
    if not same_x or first.x_words != other.x_words or bool(first.bars) != bool(other.bars):
        raise InputError(
            f"{first_path} is drawn over {quoted(first.x_label)} and {other_path} over {quoted(other.x_label)}, "
            "which do not match. Name a column that both have with --x, or draw them apart."
        )
    if first.z_label != other.z_label or (first.z_label and first.y_label != other.y_label):
        raise InputError(f"{first_path} and {other_path} are not heatmaps of the same columns. Draw them apart.")


def short_names(paths: list[str]) -> list[str]:
    stems = [os.path.splitext(os.path.basename(path))[0] for path in paths]
    return stems if len(set(stems)) == len(stems) else paths


def _separate_panels(pictures: list[Picture], names: list[str]) -> list[Panel]:
    named = zip(pictures, names, strict=True)
    return [replace(panel, title=join_labels(name, panel.title)) for picture, name in named for panel in picture.panels]


def _line_panels(pictures: list[Picture], names: list[str]) -> list[Panel]:
    """Dashes tell the files apart. So does colour, unless it is needed for the curves within a file."""
    colour_by_file = all(len(picture.legend) <= 1 for picture in pictures)
    same_y = len({picture.y_label for picture in pictures}) == 1
    members: list[tuple[str, str, Curve]] = []
    for place, (picture, name) in enumerate(zip(pictures, names, strict=True)):
        for panel in picture.panels:
            for curve in panel.curves:
                what = curve.label or ("" if same_y else picture.y_label)
                label = None if picture.legend and not curve.label else join_labels(name, what)
                kind = str(place) if colour_by_file else what or curve.colour
                members.append((panel.title, kind, replace(curve, label=label, pattern=place)))
    kinds = list(dict.fromkeys(kind for _, kind, _ in members))
    palette = dict(zip(kinds, colours(len(kinds)), strict=True))
    panels: dict[str, Panel] = {}
    for title, kind, curve in members:
        panels.setdefault(title, Panel(title)).curves.append(replace(curve, colour=palette[kind]))
    for picture, name in zip(pictures, names, strict=True):
        for panel in picture.panels:
            if panel.title in panels:
                panels[panel.title].shades += [one._replace(label=join_labels(name, one.label)) for one in panel.shades]
    return list(panels.values())
