"""Draw the pictures in docs/pictures/. A tutorial's pictures come from its own commands."""

import re
import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import norm

import examples
import feedersense
from feedersense.pictures.style import save_figure, tidy

DOCS = Path(__file__).parents[1] / "docs"
PICTURES = DOCS / "pictures"

# The feeder of the worked example in method.md. The zone of fuse_1 goes by its edge, switch_1.
LOADS_KW = {"head": 80, "switch_1": 60, "recloser": 50, "fuse_2": 100, "fuse_3": 110}
LOST_ZONES = {
    "no outage": (),
    "switch_1": ("switch_1",),
    "fuse_2": ("fuse_2",),
    "fuse_3": ("fuse_3",),
    "recloser": ("recloser", "fuse_2", "fuse_3"),
}
COLOURS = dict(
    zip(LOST_ZONES, ("#555555", "#009e73", "#0072b2", "#d55e00", "#7b3294"), strict=True)
)


def copy_pictures_of(page: Path) -> None:
    text = page.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for language, file, body in examples.BLOCK.findall(text):
            if file:
                examples.write_file(file, body)
            elif language == "console":
                for command, _ in examples.commands_in(body):
                    examples.run_command(command)
        for name in re.findall(r"\]\(pictures/([^)]+)\)", text):
            shutil.copy(Path(name) if Path(name).exists() else f"results/figures/{name}", PICTURES)


def draw_feeder() -> Figure:
    figure = Figure(figsize=(7, 2.6), layout="constrained")
    axes = figure.subplots()
    axes.set(xlim=(-0.5, 6.6), ylim=(-0.55, 2.5))
    axes.set_axis_off()
    wires = (
        ([0, 1], [1, 1]),
        ([1, 1, 5.5], [1, 2, 2]),
        ([1, 1, 3.2], [1, 0.45, 0.45]),
        ([3.2, 3.2, 5.5], [0.45, 1, 1]),
        ([3.2, 3.2, 5.5], [0.45, -0.1, -0.1]),
    )
    for wire in wires:
        axes.plot(*wire, color="0.3", zorder=1)
    devices = {
        "switch_1": (2, 2),
        "fuse_1": (4.3, 2),
        "recloser": (2, 0.45),
        "fuse_2": (4.3, 1),
        "fuse_3": (4.3, -0.1),
    }
    for name, (x, y) in devices.items():
        axes.plot(x, y, "s", color="white", markeredgecolor="black", markersize=10)
        axes.text(x, y + 0.2, name, ha="center")
    axes.plot(0, 1, "^", color="black", markersize=13)
    axes.text(0, 1.25, "head", ha="center")
    places = ((1, 1), (5.5, 2), (3.2, 0.45), (5.5, 1), (5.5, -0.1))
    for (zone, load_kw), (x, y) in zip(LOADS_KW.items(), places, strict=True):
        axes.plot(x, y, "o", color=COLOURS.get(zone, COLOURS["no outage"]), markersize=13)
        axes.text(x + 0.17, y, f"{load_kw} kW", va="center")
    return figure


def draw_group(axes: Axes, title: str, hypotheses: list[str], measured: tuple[str, ...]) -> None:
    """The `measured` zones have a sensor of their own, and so are not in the area."""
    sigma_kw = feedersense.Assumptions().sigma_kw
    load_kw = np.linspace(100, 460, 100_000)
    densities = {}
    for name in hypotheses:
        lit_kw = [kw for zone, kw in LOADS_KW.items() if zone not in LOST_ZONES[name] + measured]
        spread_kw = np.linalg.norm([sigma_kw(kw) for kw in lit_kw])
        densities[name] = norm.pdf(load_kw, sum(lit_kw), spread_kw)
    highest = np.max(list(densities.values()), axis=0)
    for name, density in densities.items():
        loses = density < highest
        error = density[loses].sum() / density.sum()
        shown = np.where(density > 2e-5, density, np.nan)
        axes.plot(load_kw, shown, color=COLOURS[name])
        axes.fill_between(load_kw, density, where=loses, color=COLOURS[name], alpha=0.45, lw=0)
        # The two fuses' peaks nearly coincide, so their labels are moved apart.
        shift = {"fuse_2": 8, "fuse_3": -12}.get(name, 0) if not measured else 0
        peak = load_kw[density.argmax()] + shift, density.max() + 0.002
        axes.text(*peak, f"{name}\n{error:.3f}", color=COLOURS[name], ha="center", fontsize=9)
    tidy(axes, "", "Density", title)
    axes.set(xlim=(100, 460), ylim=(0, 0.058), yticks=[])


def draw_densities() -> Figure:
    figure = Figure(figsize=(7.5, 7), layout="constrained")
    alone, lit, dark = figure.subplots(3, sharex=True)
    draw_group(alone, "With the head's sensor alone", list(LOST_ZONES), ())
    sensed = ("fuse_2",)
    draw_group(
        lit, "With a sensor on fuse_2 that is lit", ["no outage", "switch_1", "fuse_3"], sensed
    )
    draw_group(dark, "With a sensor on fuse_2 that is dark", ["fuse_2", "recloser"], sensed)
    dark.set_xlabel(
        "The load of the head's area (kW). Each number is the shaded area of its curve."
    )
    return figure


if __name__ == "__main__":
    save_figure(draw_feeder(), PICTURES / "lane.png")
    save_figure(draw_densities(), PICTURES / "densities.png")
    for tutorial in sorted(DOCS.glob("tutorial-*.md")):
        copy_pictures_of(tutorial)
