import json
import random
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples/taf_reports.txt"


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    """The example, run in a process of its own: its JSON, its folder, and what it imported."""
    out = tmp_path_factory.mktemp("taf")
    command = ["-X", "importtime", "-m", "postcast", "taf", EXAMPLE, "--out", out, "--json"]
    run = subprocess.run([sys.executable, *command], capture_output=True, text=True, check=True)
    modules = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    return json.loads(run.stdout), out, modules


def timeline(path):
    return json.loads(re.search(r'id="data">(.*?)</script>', path.read_text("utf-8"))[1])


def test_neither_torch_nor_pgmpy_is_imported(example):
    assert "postcast.applications.taf.report" in example[2]
    assert not {"torch", "pgmpy"} & example[2]


def test_the_json_counts_reports_and_gives_accuracy_by_element(example):
    answer = example[0]
    assert (answer["tafs"], answer["metars"], answer["unread"]) == (2, 11, 0)
    # The first TAF misses the turn at 21:00, and has a variable wind at 02:00 that is no case.
    assert answer["accuracy"]["direction"] == 7 / 8
    assert answer["accuracy"]["speed"] == answer["accuracy"]["temperature"] == 1


def test_the_table_has_a_row_for_each_taf_and_element_that_links_to_its_timeline(example):
    answer, out, _ = example
    table = pd.read_csv(out / "tafs.csv")
    assert not table.duplicated(["issued", "element"]).any()
    assert table.groupby("element")["cases"].sum().to_dict() == answer["cases"]
    for link, text in zip(table["timeline"], table["taf"], strict=True):
        page, anchor = link.split("#")
        assert {taf["id"]: taf["text"] for taf in timeline(out / page)["tafs"]}[anchor] == text
        assert f'href="{page}"' in (out / "report.html").read_text("utf-8")


def test_the_timeline_names_the_group_and_the_reason_for_each_report(example):
    data = timeline(example[1] / "timelines/XMPL-2025-01.html")
    taf, phrases = data["tafs"][0], data["phrases"]

    def cell(element, time):
        column = taf["columns"][data["elements"].index(element)]
        place = [report[0] for report in data["reports"]].index(time) - taf["first"]
        verdict, groups, why = column["kinds"][column["marks"][place]]
        return phrases[verdict], [taf["groups"][g][0].split()[0] for g in groups], phrases[why]

    assert cell("speed", "31 19:00") == ("right", ["TEMPO"], "accepts 22 ± 5 kt")
    assert cell("direction", "31 21:00") == ("wrong", ["24012KT"], "needs 240° ± 20°")
    assert cell("direction", "01 00:00") == ("right", ["BECMG"], "accepts 310° ± 20° or calm")


def test_shuffling_real_reports_across_files_changes_no_output(cli, real_data, tmp_path):
    source = (real_data / "taf/ogimet_us_pnw/KSEA/2024_01.txt").read_text()
    reports = re.findall(r"(?m)^2024010[1-3][^=]*=", source)
    # Rivals for one time, between which only their content can decide.
    reports += [text.replace("KT", "MPS") for text in reports[::7]]
    outputs = []
    for seed in (0, 1):
        random.Random(seed).shuffle(reports)
        folder = tmp_path / str(seed)
        folder.mkdir()
        for part in (0, 1):
            (folder / f"{part}.txt").write_text("\n".join(reports[part::2]))
        out = tmp_path / f"out{seed}"
        assert cli("taf", folder, "--out", out, "--json").json["judged"] > 20
        outputs.append({p.name: p.read_bytes() for p in out.rglob("*") if p.is_file()})
    assert outputs[0] == outputs[1]


def test_unread_text_is_listed_and_stays_text(cli, tmp_path):
    markup = "</script><script>alert(1)</script>"
    text = EXAMPLE.read_text().replace("SHRA BKN012", f"SHRA {markup} BKN012")
    (tmp_path / "reports.txt").write_text(f"{text}@SUM(1,1) {markup}\n")
    profile = ROOT / "configs/taf-profile.yaml"
    run = cli("taf", tmp_path / "reports.txt", "--out", tmp_path, "--profile", profile, "--json")
    assert (run.json["unread"], run.json["unread_tokens"]) == (1, 1)
    assert run.json["target"]["speed"] == 0.85
    assert "unread.csv" in run.err
    assert pd.read_csv(tmp_path / "unread.csv")["report"][1].startswith("'@SUM")
    for page in tmp_path.rglob("*.html"):
        assert "<script>alert" not in page.read_text("utf-8").lower()


def test_tafs_without_metars_give_a_report_that_says_so(cli, tmp_path):
    (tmp_path / "a.txt").write_text("TAF XMPL 100500Z 1006/1012 18008KT CAVOK")
    run = cli("taf", tmp_path / "a.txt", "--month", "2024-03", "--out", tmp_path)
    assert (run.status, run.out[:23]) == (0, "No TAF could be judged ")
    assert "No TAF could be judged" in (tmp_path / "report.html").read_text("utf-8")


def test_a_missing_file_gets_one_line(cli, tmp_path):
    run = cli("taf", tmp_path / "absent.txt", "--out", tmp_path)
    assert (run.status, len(run.err.splitlines())) == (2, 1)
    assert "absent.txt" in run.err
