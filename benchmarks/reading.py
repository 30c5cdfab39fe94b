"""From text to a reduced feeder, beside NREL's `glm` parser; and how that grows with size."""

import os
import tempfile
from pathlib import Path

from common import alone, table, taxonomy_models, timed

import feedersense


def against_peer() -> dict[str, float]:
    """The best of five turns, taken alternately."""
    import glm

    models = taxonomy_models()
    contenders = {
        "feedersense: read and reduce": feedersense.read_feeder,
        "glm.load: parse to a dictionary": lambda path: glm.load(str(path)),
    }
    best = dict.fromkeys(contenders, float("inf"))
    for _ in range(5):
        for name, read in contenders.items():
            best[name] = min(best[name], sum(timed(read, model)[0] for model in models))
    return best


def write_model(path: Path, megabytes: float) -> None:
    """A tree of lines in which every tenth link is a fuse, with a load at each node."""
    with path.open("w") as file:
        file.write("object node { name n0; bustype SWING; }\n")
        node = 0
        while file.tell() < megabytes * 1e6:
            node += 1
            file.write(
                f"object {'overhead_line' if node % 10 else 'fuse'} {{\n  name link{node};\n"
                f"  phases ABCN;\n  from n{(node - 1) // 3};\n  to n{node};\n}}\n"
                f"object load {{\n  name n{node};\n  phases ABCN;\n  nominal_voltage 7200;\n"
                f"  constant_power_{'ABC'[node % 3]} {1000 + node % 977}+300j;\n}}\n"
            )


def read_one(path: str) -> float:
    feedersense.read_feeder("village")  # so that imports are not timed
    return timed(feedersense.read_feeder, path)[0]


def growth():
    with tempfile.TemporaryDirectory() as folder:
        for megabytes in (0.001, 2.5, 6.25, 12.5, 25):
            write_model(Path(folder, "model.glm"), megabytes)
            seconds, _, memory = alone(read_one, f"{folder}/model.glm")
            if megabytes < 1:
                idle = memory
            else:
                yield megabytes, seconds, seconds / megabytes, memory, (memory - idle) / megabytes


def read_once(path: str) -> float:
    return timed(feedersense.read_feeder, path)[0]


def opendss():
    """With the start of the engine's process. Nothing is shown without the models."""
    folder = Path(os.environ.get("FEEDERSENSE_DATA", ""), "opendss").resolve()
    for entry in ("ieee8500_fused/Run_RecloserSiting.DSS", "epri_ckt24/master_ckt24.dss"):
        if (folder / entry).exists():
            yield Path(entry).parent.name, alone(read_once, str(folder / entry))[0]


if __name__ == "__main__":
    times = alone(against_peer)[0]
    ours = next(iter(times.values()))
    table(
        "The 24 taxonomy models",
        "reader | seconds | ratio",
        ((n, s, s / ours) for n, s in times.items()),
    )
    table("Growth", "model (MB) | seconds | seconds per MB | peak MB | extra MB per MB", growth())
    table("OpenDSS", "model | seconds", opendss())
