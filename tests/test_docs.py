"""The manual's examples run, its links lead somewhere, and its tables are the computed results."""

import csv
import doctest
import re
import shlex
from pathlib import Path

import pytest
from scipy.stats import norm

import examples
from feedersense import Assumptions, evaluate, read_feeder
from feedersense.cli.arguments import build_parser
from feedersense.paper.explanation import account
from feedersense.study.aggregation import read_frame

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WITH_EXAMPLES = [page for page in PAGES if re.search("```(console|pycon)", page.read_text())]


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, file, body in examples.BLOCK.findall(page.read_text()):
        if file:
            examples.write_file(file, body)
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(body, names, page.name, None, 0)
            report = []
            assert not doctest.DocTestRunner().run(test, out=report.append).failed, "".join(report)
        elif language == "console":
            for command, shown in examples.commands_in(body):
                status, printed = examples.run_command(command)
                assert shown in (printed, examples.with_sensors_elided(printed)), printed
                assert status == (2 if shown.startswith("error:") else 0)


def test_the_example_in_each_commands_help_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples.write_file("fleet.csv", "name,model\nnorth,village\n")
    examples.write_file("piped.csv", "feeder,time,head\nnorth,2024-01-01 00:00,1400\n")
    examples.run_command("feedersense place village --target 0.1 -o plan.json")
    days = "--days 14 --reading-days 1 --history history.csv --sensors plan.json -o days.csv"
    examples.run_command(f"feedersense simulate village {days}")
    examples.run_command("feedersense monitor village days.csv --state village.db")
    for name, parser in build_parser()[1].items():
        command = parser.format_help().splitlines()[-1].strip()
        assert shlex.split(command)[:2] == ["feedersense", name]
        # The example of `simulate` makes one snapshot, and the monitor needs days of them.
        command = command.replace("readings.csv", "days.csv") if name == "monitor" else command
        status, printed = examples.run_command(f"{command} < piped.csv")
        assert status == 0, printed


def test_the_worked_example_can_be_checked_by_hand(write):
    page = (ROOT / "docs/method.md").read_text().partition("## Forecast error\n")[0]
    lane = read_feeder(write("lane.csv", re.search("```csv lane.csv\n(.*?)```", page, re.S)[1]))
    zones, alone, sensed, sites = (
        [row.strip("| ").split(" | ") for row in table.splitlines()[2:]]
        for table in re.findall(r"(?:^\|.*\n)+", page, re.MULTILINE)
    )
    for _, load_kw, *shown in zones:
        sigma = Assumptions().sigma_kw(float(load_kw))
        assert shown == [f"{100 * sigma / float(load_kw):.2f}", f"{sigma:.2f}", f"{sigma**2:.1f}"]
    for table, sensors in ((alone, []), (sensed, ["fuse_2"])):
        errors = evaluate(lane, sensors).errors
        stated = {row.device or "no outage": row.error for row in errors if row.area == "head"}
        assert len(table) == len(stated)
        for *_, name, mean, sigma, low, high, error in table:
            reading = norm(float(mean), float(sigma))
            by_hand = reading.cdf(float(low.replace("–", "-inf")))
            by_hand += reading.sf(float(high.replace("–", "inf")))
            assert error == f"{stated[name]:.3f}"
            assert by_hand == pytest.approx(stated[name], abs=0.003)
    assert sites == [[site, f"{evaluate(lane, [site]).max_error:.3f}"] for site, _ in sites]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def rows(name):
    with open(ROOT / "results/published" / name, encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def on_the_five():
    return {
        row["scenario"]: row
        for row in rows("headline.csv")
        if row["feeders"] == "paper's five" and row["density"]
    }


def test_the_results_page_has_the_committed_figures():
    page = (ROOT / "docs/results.md").read_text()
    for row in rows("claims.csv"):
        assert f"| {' | '.join(row.values())} |" in page
    formats = {"density": ".1%", "mean_error": ".2f", "max_error": ".2f", "false_alarm": ".1%"}
    for scenario, row in on_the_five().items():
        cells = (format(float(row[key]), spec) for key, spec in formats.items())
        assert f"| {scenario} | {' | '.join(cells)} |" in page


def test_the_results_page_has_the_account_that_the_report_has():
    page = " ".join((ROOT / "docs/results.md").read_text().split())
    for sentence in account(read_frame(ROOT / "results/published/interpretations.csv")):
        assert sentence in page
    for row in rows("interpretations.csv"):
        figures = (row[key] for key in ("density", "interpolated_density", "lower_bound"))
        cells = [f"{float(figure):.1%}" if figure else "–" for figure in figures]
        assert f"| {row['interpretation']} | {' | '.join(cells)} |" in page


def test_the_readme_has_the_committed_headline():
    page = (ROOT / "README.md").read_text()
    shown = re.findall(r"\| ([\d.]+%) \| ([\d.]+%) \|", page)
    assert shown == [
        tuple(f"{float(on_the_five()[scenario][key]):.1%}" for key in ("density", "false_alarm"))
        for scenario in ("greedy", "mean-quiet", "per-phase-mean")
    ]


def test_each_benchmark_has_its_tables_and_a_page_that_leads_to_them():
    scripts = [path for path in ROOT.glob("benchmarks/*.py") if "__name__ ==" in path.read_text()]
    linked = re.findall(r"benchmarks/results/(\w+)\.md", "".join(map(Path.read_text, PAGES)))
    assert set(linked) == {script.stem for script in scripts}
