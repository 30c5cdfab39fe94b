"""From text to a reduced feeder, beside NREL's `glm` parser; and how that grows with size."""

import tempfile
from pathlib import Path

from common import alone, save, table, taxonomy_models, timed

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


def write_script(path: Path, objects: int) -> None:
    """As a utility's: a primary with fuses, and at each pole a centre-tapped transformer."""
    script = ["New Circuit.town bus1=p0 basekv=12.47"]
    script += (
        f"New Linecode.c{n} nphases={n} units=km rmatrix=({r}) xmatrix=({r}) normamps=200"
        for n, r in ((2, "0.3 | 0.1 0.3"), (3, "0.3 | 0.1 0.3 | 0.1 0.1 0.3"))
    )
    line = "New Line.{} Units=km Length=0.0173 bus1={} bus2={} switch=n enabled=y phases={} "
    line += "Linecode=c{}"
    winding = "wdg={} conn=wye bus={} Kv={} kva=25.0 EmergHKVA=37.5 %r=0.27"
    for pole in range(1, objects):
        if len(script) >= objects:
            break
        script.append(line.format(f"p{pole}", f"p{pole * 2 // 3}.1.2.3", f"p{pole}.1.2.3", 3, 3))
        script += [f"New Fuse.f{pole} monitoredobj=Line.p{pole} ratedcurrent=1e6"] * (
            pole % 10 == 0
        )
        ends = (f"p{pole}.{pole % 3 + 1}", 7.2), (f"s{pole}.1.0", 0.12), (f"s{pole}.0.2", 0.12)
        windings = " ".join(winding.format(n, *end) for n, end in enumerate(ends, 1))
        script.append(
            f"New Transformer.t{pole} phases=1 windings=3 {windings} XHL=2.4 XLT=2.4 XHT=1.6"
        )
        for home in (f"h{pole}_{n}" for n in range(3)):
            script.append(line.format(home, f"s{pole}.1.2", f"{home}.1.2", 2, 2))
            script += (
                f"New Load.{home}_{leg} conn=wye bus1={home}.{leg} kV=0.12 Vminpu=0.8 Vmaxpu=1.2 "
                "model=1 kW=0.125 kvar=0.04 Phases=1"
                for leg in (1, 2)
            )
    path.write_text("\n".join([*script, "Set Voltagebases=[12.47 0.208]", "Calcvoltagebases"]))


def engine_once(path: str, solves: bool) -> float:
    """From its import, as ours is."""

    def load():
        import dss

        script = Path(path).read_text().removesuffix("" if solves else "Calcvoltagebases")
        Path(f"{path}.own").write_text(script)
        dss.DSS.Text.Command = f'redirect "{path}.own"'

    return timed(load)[0]


def opendss():
    """The best of three turns, each in a new process."""
    with tempfile.TemporaryDirectory() as folder:
        for objects in (7_500, 75_000):
            write_script(path := Path(folder, "town.dss"), objects)
            calls = (
                (read_once, str(path)),
                (engine_once, str(path), True),
                (engine_once, str(path), False),
            )
            turns = [[alone(*call)[0] for call in calls] for _ in range(3)]
            ours, engine, parsing = map(min, zip(*turns, strict=True))
            yield f"{objects:,}", ours, engine, ours / engine, parsing, ours / parsing


if __name__ == "__main__":
    times = alone(against_peer)[0]
    ours = next(iter(times.values()))
    table(
        "The 24 taxonomy models",
        "reader | seconds | ratio",
        ((n, s, s / ours) for n, s in times.items()),
    )
    table("Growth", "model (MB) | seconds | seconds per MB | peak MB | extra MB per MB", growth())
    table(
        "OpenDSS",
        "objects | ours (s) | the engine (s) | ratio | without its voltage bases (s) | ratio",
        opendss(),
    )
    save()
