"""Every kind of page, opened in one run of headless Chromium."""

import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import dataclass, replace

import pytest

import firmgrid as fg
from firmgrid.model.costs import RunningCost
from firmgrid.model.estimate import Estimate
from firmgrid.report.page import DrawnSection, drawn_section, write_page
from firmgrid.results.base import Result, Table, frame
from firmgrid.results.run import Run
from firmgrid.results.spoken import spoken

FLAGS = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync"
FLAGS += " --disable-component-update --allow-file-access-from-files --enable-logging=stderr --dump-dom"
INSPECTOR = """<iframe src="page.html" width="900" height="900"></iframe><pre></pre><script>
onload = () => {
  const page = frames[0].document, all = (what, within = page) => [...within.querySelectorAll(what)];
  const misplaced = [];
  for (const svg of all("svg")) {
    const frame = svg.getBoundingClientRect();
    const boxes = all("text", svg).map(x => [x.textContent, x.getBoundingClientRect()]);
    boxes.forEach(([text, a], at) => {
      if (Math.max(frame.left - a.left, a.right - frame.right, frame.top - a.top, a.bottom - frame.bottom) > 2)
        misplaced.push([text, "the edge"]);
      for (const [other, b] of boxes.slice(0, at))
        if (Math.min(a.right - b.left, b.right - a.left, a.bottom - b.top, b.bottom - a.top) > 2)
          misplaced.push([text, other]);
    });
  }
  document.querySelector("pre").textContent = JSON.stringify({
    misplaced,
    requests: frames[0].performance.getEntriesByType("resource").map(x => x.name),
    active: all("script, img, image, iframe, object, b, [onerror]").map(x => x.outerHTML),
    ids: all("[id]").map(x => x.id),
    references: [...page.body.innerHTML.matchAll(/(?:url\\(#|href="#)([^)"]+)/g)].map(x => x[1]),
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    sections: all("section").map(x => ({
      answer: x.querySelector(".answer").textContent,
      figures: all("svg", x).length,
      labels: all("svg text", x).map(y => y.textContent),
      text: x.textContent,
    })),
  });
};
</script>"""


@dataclass(frozen=True, kw_only=True)
class Novelty(Result):
    """A kind of result that the reports know nothing of."""

    def tables(self):
        return [Table(["Spare", "MW"], [["north", Estimate(12.34, 0.5)]])]

    def to_frame(self):
        return frame("place", {})


@pytest.fixture(scope="module")
def results(small, names, tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    (folder / "factors.csv").write_text("weeks,days,hours,factor\n1,,,1\n,1-7,,1\n,,0-7,0.6\n,,8-23,1\n")
    rows = (f"2020-01-0{1 + hour // 24} {hour % 24:02}:00,{hour * 7 % 10 / 10}" for hour in range(96))
    (folder / "wind.csv").write_text("\n".join(["time,$a$", *rows]))
    scenario = '[[scenario]]\nname = {}\nquestion = "assess"\ncase = "rbts"\nlevel = 1\npeak = {}\n'
    plan = "".join(scenario.format(json.dumps(name), 170 + 10 * at) for at, name in enumerate(names))
    (folder / "plan.toml").write_text(plan, encoding="utf-8")
    quick = {"precision": 0.2, "jobs": 1}
    priced = replace(small, units=tuple(replace(x, cost=RunningCost(30.0 * (x.kind == "gas"))) for x in small.units))
    return {
        "assess": fg.assess(small, years=300, by_bus=True, jobs=1),
        "elcc": fg.elcc(small, **quick),
        "curves": fg.curves(small, peaks=[100, 140], level=1),
        "sweep": fg.sweep(small, sizes=[30, 60], level=1),
        "ties": fg.ties(small, branches=[names[2]], scale=[0, 2], **quick),
        "screen": fg.screen(small, **quick),
        "sites": fg.sites(small, **quick),
        "curtail": fg.curtail(small, out=[names[0]]),
        "cost": fg.cost(priced),
        "worth": fg.worth(priced),
        "reserve": fg.reserve(small, level=1),
        "tables": fg.tables(small),
        "profile": fg.profile(folder / "factors.csv"),
        "fit": fg.fit(folder / "wind.csv", kind="wind", capacity=10, unit="pu", model="table"),
        "check": fg.check(folder / "absent"),
        "study": fg.study(folder / "plan.toml"),
        "novelty": Novelty(case="new", run=Run(1, 0.0)),
    }


@pytest.fixture(scope="module")
def seen(results, tmp_path_factory):
    if not (browser := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    folder = tmp_path_factory.mktemp("pages")
    write_page(
        folder / "page.html", [DrawnSection(title="All", answer="Every kind."), *map(drawn_section, results.values())]
    )
    (folder / "inspector.html").write_text(INSPECTOR)
    flags = [*FLAGS.split(), f"--user-data-dir={folder / 'profile'}", "--host-resolver-rules=MAP * ~NOTFOUND"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *flags, (folder / "inspector.html").as_uri()]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True)
    found = json.loads(html.unescape(re.search("<pre>(.+)</pre>", done.stdout, re.DOTALL)[1]))
    found["sections"] = dict(zip(results, found["sections"][1:], strict=True))
    return found | {"console": [line for line in done.stderr.splitlines() if ":CONSOLE" in line]}


@pytest.mark.thorough
def test_pages_open_cleanly_in_a_browser(seen, results, names):
    """One test, so that parallel workers do not each start a browser."""
    sections = seen["sections"]
    assert (seen["requests"], seen["console"], seen["active"], seen["misplaced"]) == ([], [], [], [])
    assert seen["overflow"] <= 0
    assert len(seen["ids"]) == len(set(seen["ids"]))
    assert set(seen["references"]) <= set(seen["ids"])
    assert [name for name, x in sections.items() if not x["figures"]] == ["check", "novelty"]
    assert not [name for name, x in sections.items() if "is left out. " in x["text"]]

    assert all(name in sections["sites"]["text"] for name in names)
    assert {f"bus {names[1]}", f"bus {names[2]}"} <= set(sections["sites"]["labels"])
    assert any(text.startswith("bus <img src=x") for text in sections["sites"]["labels"])
    assert any(text.startswith("bus 北部変電所") for text in sections["sites"]["labels"])

    assert spoken(results["assess"].hl2.eens_mwh) in sections["assess"]["answer"]
    assert str(results["assess"].hl2.eens_mwh) in sections["assess"]["text"]
    assert not [name for name, x in sections.items() if "`" in x["text"]]
    assert sections["novelty"]["answer"] == "Spare, north: MW 12.3 ± 0.5."
    assert "1 problem" in sections["check"]["answer"]
    assert all(x in sections["elcc"]["text"] for x in ("Seed", fg.__version__, "--precision 0.2", "cover 48 h"))
