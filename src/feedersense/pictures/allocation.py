"""The picture of an allocation: the share of outages that each budget locates."""

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from feedersense.files.text import FilePath
from feedersense.pictures.style import save_figure, tidy
from feedersense.placement.allocation import Allocation
from feedersense.wording import counted


def draw(allocation: Allocation, path: FilePath | None) -> Figure:
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    budgets, errors = zip(*allocation.curve, strict=True)
    axes.step(budgets, [1 - error for error in errors], where="post")
    located = 1 - allocation.weighted_error
    axes.plot(allocation.budget, located, "o", label=f"this plan: {located:.1%}")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set_ylim(0, 1.02)
    axes.legend(loc="lower right", frameon=False)
    first = allocation.feeders[0]
    is_priced = any(plan.costs for plan in allocation.feeders)
    weight = first.weighted.asked.weight if first.weighted else "outages"
    title = f"One budget for {counted(len(allocation.feeders), 'feeder')}"
    tidy(
        axes,
        "Budget" if is_priced else "New sensors",
        f"Named correctly, weighted by {weight}",
        title,
    )
    if path is not None:
        save_figure(figure, path)
    return figure
