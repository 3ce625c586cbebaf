"""For MkDocs: the README is the home page, and formulas become MathML, which needs no script."""

import contextlib
import io
import re
import tempfile
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

from pyomo_gp._cli import main

ROOT = Path(__file__).parents[1]
LINKED = ("examples/*.py", "examples/*.csv", "benchmarks/*.py", "LICENSE", "CITATION.cff")


def on_files(files, config):
    readme = (ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=readme))
    for path in (path for pattern in LINKED for path in ROOT.glob(pattern)):
        name = path.relative_to(ROOT).as_posix()
        files.append(File.generated(config, name, abs_src_path=str(path)))
    files.append(File.generated(config, "report.html", content=report()))
    return files


def report():
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        page = Path(folder, "report.html")
        main(["solve", str(ROOT / "examples/manufacturing.csv"), "--alpha=0.8", f"--html={page}"])
        return page.read_text("utf-8")


def on_page_markdown(markdown, **_):
    markdown = markdown.replace("](../README.md", "](index.md").replace("](../", "](")
    markdown = re.sub(r"# include: (.*)", model_of_an_example, markdown)
    return re.sub(r"(?ms)^\$\$\n(.*?)\n\$\$$", as_mathml, markdown)


def model_of_an_example(found):
    """From after its docstring, up to where it runs."""
    return (ROOT / found[1]).read_text("utf-8").split('"""')[-1].partition("if __name__")[0].strip()


def as_mathml(formula):
    return f'<div style="overflow-x: auto">{convert(formula[1], display="block")}</div>'
