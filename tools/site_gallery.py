"""An MkDocs hook that runs each example, and makes a page of its output, picture and code.

An example that fails stops the build. One that needs someone else's data file is run only if the
folder ONEBIT_TEST_DATA has it. Where onebit is not installed, the pages have just the code.
"""

import ast
import os
import re
import subprocess
import sys
import tempfile
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
# The data file of an example, and flags that keep it to a few seconds.
RECORDINGS = {
    "gps": ("gps-l1-4mhz-iq.bin", "--satellites 1 26 31 --doppler 1000"),
    "radar": ("radar-frame.npy", "--count 8"),
}
POSITIONAL = re.compile(r'add_argument\(\s*"\w')


@cache
def _run(script, code, arguments):
    """Return what an example prints and draws. `code` is here so that an edit runs it again."""
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(
            [sys.executable, script, *arguments],
            cwd=folder,
            env=os.environ | {"MPLBACKEND": "agg", "PYTHONIOENCODING": "utf-8"},
            capture_output=True,
            encoding="utf-8",
        )
        if done.returncode:
            raise PluginError(f"examples/{script.name} failed:\n{done.stderr}")
        picture = Path(folder, f"{script.stem}.png")
        return done.stdout, picture.read_bytes() if picture.exists() else None


def _outcome(script, code):
    """Return the text that shows a run, or says why there was none, and the picture if any."""
    if not find_spec("onebit"):
        return "It was not run for this page, since onebit was not installed.", None
    name, flags = RECORDINGS.get(script.stem, ("", ""))
    flags = flags.split() + ["--plot", f"{script.stem}.png"] * ('"--plot"' in code)
    data = Path(os.environ.get("ONEBIT_TEST_DATA", ""), name).resolve()
    if POSITIONAL.search(code) and not data.is_file():
        link = "[a recording](../architecture.md#test-data)"
        return f"It was not run for this page, since it needs {link}.", None
    printed, picture = _run(script, code, (data,) * bool(name) + tuple(flags))
    command = " ".join(filter(None, ["python", f"examples/{script.name}", name, *flags]))
    return f"```console\n$ {command}\n{printed}```", picture


def on_files(files, config):
    """Add a page for each example, and one that shows them all."""
    cards = []
    for script in sorted(EXAMPLES.glob("*.py")):
        code, name = script.read_text("utf-8"), script.stem
        summary, _, details = ast.get_docstring(ast.parse(code)).partition("\n")
        title, (outcome, picture) = summary.rstrip("."), _outcome(script, code)
        image = f"![{title}]({name}.png)" if picture else ""
        if picture:
            files.append(File.generated(config, f"gallery/{name}.png", content=picture))
        page = f"# {title}\n\n{details}\n\n{image}\n\n{outcome}\n\n````python\n{code}````\n"
        files.append(File.generated(config, f"gallery/{name}.md", content=page))
        shown = f"[{image}]({name}.md)" if picture else outcome
        cards.append((not picture, f"## [{title}]({name}.md)\n\n{shown}\n"))
    index = "# Gallery\n\nThe scripts in `examples/`, as they ran when this site was built.\n\n"
    index += "\n".join(card for _, card in sorted(cards, key=lambda card: card[0]))
    files.append(File.generated(config, "gallery/index.md", content=index))
    return files
