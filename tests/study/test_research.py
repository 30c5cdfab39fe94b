"""A study with a researcher's own sweep, method, law and placement, and its output for a paper."""

import json
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import snakemake_in, study

from feedersense import Assumptions, InputError, LimitError, evaluate, place, read_feeder
from feedersense.paper.latex import escaped
from feedersense.pictures.curves import density_against_error
from feedersense.study import sweeps
from feedersense.study.code_files import code_files
from feedersense.study.config import folder_settings
from feedersense.study.definition import Study

FILES = {
    "methods.py": (
        "from helper import SITES\n"
        "def few(feeder, **_): return SITES\n"
        "def fails(feeder, **_): raise RuntimeError('no luck')\n"
    ),
    "helper.py": "SITES = ['fuse_dairy']\n",
    "laws/linear.py": "def sigma(load_kw): return 0.02 * load_kw\n",
    "hand.txt": "fuse_dairy\n",
    "config/config.yaml": """
feeders: [village]
targets: [0.1, 0.4, 0.7]
scenarios:
  my_grid:
    method: greedy
    sweep: {law_a: [1000, 3562], load_scale: [1, 4], sensor_error: [0, 1e-5]}
  few: {method: "methods.py:few"}
  fails: {method: "methods.py:fails"}
  linear: {law: "laws.linear:sigma"}
  hand: {sensors: hand.txt}
  quiet: {sweep: {false_alarm: [null, 0.05], targets: [0.2]}}
""",
}
VILLAGE = read_feeder("village")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("research")
    for name, content in FILES.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(content)
    return folder, json.loads(study(folder, "--json", status=2).stdout)


@pytest.fixture
def copy(finished, tmp_path):
    return shutil.copytree(finished[0], tmp_path / "copy")


@pytest.fixture
def densities(finished):
    return pd.read_csv(finished[0] / "results/density_vs_error.csv")


def test_each_row_of_a_sweep_is_what_its_columns_say(densities):
    rows = densities[densities["sweep"] == "my_grid"]
    assert rows.groupby(["law_a", "load_scale", "sensor_error"]).size().tolist() == [3] * 8
    for row in rows.itertuples():
        settings = {key: getattr(row, key) for key in ("law_a", "load_scale", "sensor_error")}
        plan = place(VILLAGE, row.target, method=row.method, assumptions=Assumptions(**settings))
        assert row.area_mean_error == pytest.approx(plan.area_mean_error, abs=1e-9)
    quiet = densities[densities["sweep"] == "quiet"]
    assert quiet["false_alarm_limit"].fillna(1).tolist() == [1, 0.05]
    assert (quiet["false_alarm"] <= 0.05).tolist() == [False, True]


def test_a_users_method_law_and_list_are_scored(densities):
    by_scenario = dict(list(densities.groupby("scenario")))
    assert by_scenario["few"]["meets_target"].tolist() == [False] * 3
    (hand,) = by_scenario["hand"].itertuples()
    assert (hand.method, hand.sensors_file) == ("given", "hand.txt")
    assert hand.mean_error == pytest.approx(evaluate(VILLAGE, ["fuse_dairy"]).mean_error)
    expected = place(VILLAGE, 0.1, assumptions=Assumptions(kappa=2))
    assert by_scenario["linear"]["max_error"].iloc[0] == pytest.approx(expected.max_error, abs=1e-9)


def test_every_scenario_is_in_the_headline_though_one_fails(finished):
    folder, outcome = finished
    cause = "methods.py:3: the method methods.py:fails raised RuntimeError: no luck"
    assert outcome["failed"] == {"village": cause}
    assert list(outcome["unreached"]) == ["few", "fails", "hand"]
    headline = pd.read_csv(folder / "results/headline.csv")
    assert (len(headline), headline["reaches_10_percent"].sum()) == (14, 11)
    assert set(headline["sensor_error"]) == {0, 1e-5}


@pytest.mark.parametrize(
    ("file", "scenarios"),
    [("helper.py", {"few", "fails"}), ("laws/linear.py", {"linear", "fails"})],
)
def test_an_edit_reruns_the_jobs_that_use_the_file_and_those_that_failed(copy, file, scenarios):
    with (copy / file).open("a") as code:
        code.write("# A remark.\n")
    printed = snakemake_in(copy, "--dry-run")
    assert set(re.findall(r"Place sensors on village \((.*)\)", printed)) == scenarios
    inputs = json.loads((copy / "results/provenance.json").read_text())["inputs"]
    assert file in [entry["path"] for entry in inputs]


def test_a_vector_figure_has_real_text_and_every_scenario(copy):
    figures = [f"results/figures/density_vs_error.{suffix}" for suffix in ("svg", "pdf")]
    snakemake_in(copy, *figures, "results/headline.tex")
    picture = ElementTree.parse(copy / figures[0]).getroot()
    texts = [text.text for text in picture.iter("{http://www.w3.org/2000/svg}text")]
    assert picture.get("width") == "252pt"
    assert texts.count("my_grid") == 8
    assert {"few", "linear", "hand", "Left out, having no placement: fails."} <= set(texts)
    pdf = (copy / figures[1]).read_bytes()
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf
    assert r"my\_grid.law\_a-1000" in (copy / "results/headline.tex").read_text()


def test_a_figure_names_the_scenarios_that_it_has_no_room_for():
    names = [f"s{number}" for number in range(26)]
    rows = pd.DataFrame({"scenario": names}).assign(
        feeder="a", target=0.1, budget=None, density=0.5, mean_error=0.05
    )
    figure = density_against_error(rows, dict(zip(names, names, strict=True)), ["a"], (0.1, 0.3))
    assert [axes.get_title("left") for axes in figure.axes] == names[:24]
    assert figure.legends[0].get_title().get_text().split()[-2:] == ["s24,", "s25."]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not on the PATH")
def test_latex_compiles_any_name(write, tmp_path):
    row = escaped(r"[*a_b & 100% $x^2$ #1 {y} ~ \input <|> κ σ é")
    table = rf"\begin{{tabular}}{{l}} first \\ {row} \end{{tabular}}"
    write("names.tex", rf"\documentclass{{article}}\begin{{document}}{table}\end{{document}}")
    command = ["pdflatex", "-interaction=nonstopmode", "names.tex"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
    assert result.returncode == 0, result.stdout


def test_latex_has_no_active_character_of_a_name():
    assert escaped("[a_b] 5% {\\}") == r"{[}a\_b] 5\% \{\textbackslash{}\}"


def load(scenarios):
    return Study.load(folder_settings({"feeders": ["village"], "scenarios": scenarios}))


def test_too_large_a_sweep_is_refused_with_its_size(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    values = list(range(1, 1001))
    with pytest.raises(LimitError, match=r"1,000,000,000 scenarios.* 1000 × 1000 × 1000"):
        load({"big": {"sweep": {"law_a": values, "law_b": values, "load_scale": values}}})
    largest = load({"big": {"sweep": {"law_a": values, "law_b": values[:10]}}})
    assert len(largest.scenarios) == 10_000


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        ("sweep:\n      law_a: [1, -1]", r"yaml:4: scenarios.a.sweep.law_a: -1 is less"),
        ("sweep:\n      lawa: [null]", r"yaml:4: scenarios.a.sweep: unknown key .'lawa'"),
        ("sweep: {law_a: 3}", "3 is not of type 'array'"),
        ("sweep: {law_a: [1, 1.0]}", "two scenarios are called a.law_a-1"),
        ("sweep: {method: [greedy], false_alarm: [0.1]}", "scenario a.method-greedy.*combined"),
        ("law: sigma", "does not name a function"),
        ("{sensors: hand.txt, method: greedy}", "no search, so remove `method`"),
    ],
)
def test_a_wrong_scenario_is_refused_at_once(write, tmp_path, monkeypatch, scenario, cause):
    monkeypatch.chdir(tmp_path)
    write("config/config.yaml", f"scenarios:\n  a:\n    {scenario}")
    with pytest.raises(InputError, match=cause):
        Study.load(folder_settings())


@given(st.lists(st.text(min_size=1).filter("none".__ne__), min_size=2, max_size=2, unique=True))
def test_each_value_has_a_name_of_its_own_that_a_file_can_have(values):
    names = {sweeps.name_at("a", {"costs": value, "forbid": value}) for value in values}
    assert len(names) == 2
    assert all(re.fullmatch(r"[\w.\-]{1,140}", name, re.ASCII) for name in names)


def test_the_files_of_an_installed_package_are_found_without_running_it(
    write, tmp_path, monkeypatch
):
    monkeypatch.syspath_prepend(tmp_path / "site")
    write("site/their_package/__init__.py", "raise SystemExit")
    write("site/their_package/search.py", "import other_library\nfrom . import parts")
    write("site/their_package/parts.py", "from their_package.search import *")
    write("site/other_library.py", "")
    found = code_files("their_package.search:run")
    assert [file.name for file in found] == ["__init__.py", "search.py", "parts.py"]
