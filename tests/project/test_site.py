"""The built site, as its reader sees it."""

import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.slow
def test_the_site_has_no_raw_markup_and_shows_a_report(tmp_path):
    pytest.importorskip("mkdocs")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "-q", "-d", str(tmp_path)]
    subprocess.run(command, check=True, cwd=Path(__file__).parents[2])
    pages = {page.name: page.read_text("utf-8") for page in tmp_path.glob("*.html")}
    for raw in ("```", "|---", "# include:", "::: pyomo_gp", "$$\n"):
        assert [name for name, text in pages.items() if raw in text] == []
    assert 'src="report.html"' in pages["spreadsheets.html"]
    assert "Try fairness" in pages["report.html"]
