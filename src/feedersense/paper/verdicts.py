"""Each claim of the paper beside our figure, with a verdict by a stated rule."""

import pandas as pd

from feedersense.paper import published
from feedersense.paper.figures import Frames, extra_sensors

_SAME, _CLOSE = 0.05, 0.2  # how far a figure may be from the paper's, as a fraction of it
_NEARLY_ALWAYS = 0.9


def claims(frames: Frames) -> pd.DataFrame:
    """All use greedy placements, as the paper does."""
    greedy = frames["sweep"].query("method == 'greedy'")
    lines, trees = (greedy[greedy["network"] == network] for network in ("line", "tree"))
    density = frames["sensitivity"].set_index("load_scale")["per_device"][1]
    precise = lines.query("kappa == 1 and target == 0.01")["sensors"]
    # The head's sensor is counted here, since a line may need no other.
    counts = [rows.groupby(["kappa", "target"])["sensors"].mean() + 1 for rows in (trees, lines)]
    ratios = counts[0] / counts[1]
    share = (trees["mean_error"] / trees["target"]).mean()
    tiny = (frames["histogram"]["hypothesis_error"] < 0.001).mean()
    same = (extra_sensors(frames["sweep"]) == 0).groupby(level="network").mean()
    agree = (frames["objectives"]["gap"] < 1e-3).groupby(frames["objectives"]["kappa"]).mean()
    rows = [
        ("Density at 10% mean error", "30%", f"{density:.1%}", _near(density, published.DENSITY)),
        (
            "The abstract's reduction in density",
            "60%",
            f"{1 - density:.1%}",
            _near(1 - density, 0.6),
        ),
        (
            "Sensors on a 100-node line at κ = 1%",
            "1 or 2",
            f"{precise.min()} to {precise.max()} at target 0.01",
            _holds(precise.max() <= 2),
        ),
        (
            "Sensors on trees over sensors on lines",
            "2 to 3",
            f"median {ratios.median():.1f} (from {ratios.min():.1f} to {ratios.max():.1f})",
            _holds(2 <= ratios.median() <= 3),
        ),
        ("Mean error as a share of the target", "25%", f"{share:.1%}", _near(share, 0.25)),
        ("Hypotheses with error below 0.001", "34%", f"{tiny:.1%}", _near(tiny, 0.34)),
        (
            "Greedy is optimal",
            "nearly always",
            f"{same['line']:.0%} of lines and {same['tree']:.0%} of trees",
            _holds(same.min() >= _NEARLY_ALWAYS),
        ),
        (
            "OPT-2 finds OPT-1's optimum at κ = 2%",
            "mostly",
            f"{agree[2]:.0%} of trees (but {agree[10]:.0%} at κ = 10%)",
            _holds(agree[2] > 0.5),
        ),
    ]
    return pd.DataFrame(rows, columns=["claim", "paper", "ours", "verdict"])


def _holds(condition: bool) -> str:
    return "reproduced" if condition else "not reproduced"


def _near(ours: float, theirs: float) -> str:
    gap = abs(ours - theirs) / theirs
    return "close" if _SAME < gap <= _CLOSE else _holds(gap <= _SAME)
