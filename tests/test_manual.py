"""The README and docs/, as a reader would use them: examples run, links lead somewhere, options exist."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote

import pytest
from click.testing import CliRunner

from georef.cli import cli
from georef.jobs.batches.processes import Processes
from georef.jobs.batches.scene import run_scene
from tests.manual_files import MAKERS, ROOT
from tests.support import run

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
INDENTED = re.compile(r"(?<=\n\n)(?:    .*\n)+")
NOT_RUN = ("bat", "csv", "json", "text")  # CI has no Windows
DASK_OPTIONS = {"--memory-limit", "--nthreads"}
GDAL = ("gdal_translate", "gdalwarp")

# Lines that are not run here: the file that does run them in CI, and the words in it that show so.
ELSEWHERE = {
    r"make test": (".ci/run", "make test"),
    r"make demo": ("tests/cli/test_radar.py", 'run_json("demo")'),
    r"qgis_process .*": ("tests/in_qgis/test_processing.py", "qgis_process"),
    r"dask (scheduler|worker) .*|georef batch .* --scheduler .*": (
        "tests/jobs/batches/test_workers.py",
        '"--scheduler", address',
    ),
    r"(python -m )?pip install .*": ("scripts/check_install.sh", " install "),
    r".*_GEOREF_COMPLETE=.*": ("tests/test_manual.py", "def test_completion"),
}

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def text_of(page):
    return page.read_text(encoding="utf-8")


def blocks_in(text):
    """Pairs of a language and code, in order. An indented block counts as sh."""
    prose = FENCE.sub(lambda found: "." * len(found[0]), text)
    blocks = {found.start(): found.groups() for found in FENCE.finditer(text)}
    blocks |= {found.start(): ("sh", found[0]) for found in INDENTED.finditer(prose)}
    return [blocks[start] for start in sorted(blocks)]


def commands_in(block):
    """Each as it would be typed on one line, without its comment."""
    for line in block.replace("\\\n", "").splitlines():
        yield from filter(None, map(str.strip, re.sub(r"(^|\s)#\s.*", "", line).split("&&")))


def provide(example):
    for name in re.findall(r"[\w.-]+", example):
        if name in MAKERS and not Path(name).exists():
            MAKERS[name](Path(name).absolute())


def run_command(line):
    for pattern, (place, words) in ELSEWHERE.items():
        if re.fullmatch(pattern, line):
            assert words in text_of(ROOT / place), f"{place} no longer runs: {line}"
            return
    provide(line)
    match shlex.split(line):
        case ["cd", folder]:
            os.chdir(folder)
        case ["georef", *arguments, ">", file]:
            Path(file).write_text(output_of(arguments), encoding="utf-8")
        case ["georef", *arguments]:
            output_of(arguments)
        case [program, *arguments] if program in GDAL:
            if shutil.which(program) is None:
                pytest.skip("GDAL's programs are not installed")
            subprocess.run([program, *arguments], check=True)
        case _:
            pytest.fail(f"neither run here nor listed in ELSEWHERE: {line}")


def output_of(arguments):
    result = run(*arguments)
    assert result.exit_code == 0, f"georef {shlex.join(arguments)}\n{result.stderr}"
    return result.stdout


def run_examples(text):
    names = {}
    for language, block in blocks_in(text):
        if language == "sh":
            for line in commands_in(block):
                run_command(line)
        elif language == "python":
            provide(block)
            exec(block, names)
        else:
            assert language in NOT_RUN, f"mark this block as sh, python or one of {NOT_RUN}:\n{block}"


def anchors(text):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", text), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(text, page):
    for link in re.findall(r"\]\(([^)\s]+)\)", FENCE.sub("", text)):
        name, _, anchor = unquote(link).partition("#")
        target = page.parent / name if name else page
        if not re.match(r"\w+:", link) and (
            not target.exists() or (anchor and anchor not in anchors(text_of(target)))
        ):
            yield link


def options_of(*commands):
    options = (option for command in commands for option in command.params)
    return {"--help"} | {name for option in options for name in option.opts + option.secondary_opts}


def unknown_options(text):
    """An option after `georef COMMAND` must be that command's, and one that stands alone some command's."""
    spans = re.findall(r"`([^`]+)`", FENCE.sub("", text))
    lines = [line for _, block in blocks_in(text) for line in commands_in(block)]
    for span in spans + lines:
        match span.split():
            case ["georef", name, *_] | [name, *_] if name in cli.commands:
                known = options_of(cli.commands[name])
            case [first, *_] if first == "georef" or first.startswith("--"):
                known = options_of(cli, *cli.commands.values())
            case _:
                continue  # another program's
        yield from sorted(set(re.findall(r"(?<!\S)--[a-z][\w-]*", span)) - known - DASK_OPTIONS)


@each_page
def test_examples_run(page, monkeypatch):
    # As without the extra `shoreline`: unpacking it would take as long as all the examples.
    monkeypatch.setattr("georef.radar.reference.land.is_installed", lambda: False)
    monkeypatch.setenv("MPLBACKEND", "agg")
    # Batches too run in this process. tests/batches starts real workers.
    monkeypatch.setattr(Processes, "perform", lambda _, task: run_scene(task, None))
    run_examples(text_of(page))


@each_page
def test_links_resolve(page):
    assert list(broken_links(text_of(page), page)) == []


@each_page
def test_options_exist(page):
    assert list(unknown_options(text_of(page))) == []


def test_every_command_is_listed():
    listed = re.findall(r"^\| `georef (\w+)", text_of(ROOT / "docs/command-line.md"), re.MULTILINE)
    assert sorted(listed) == sorted(cli.commands)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("```sh\ngeoref sheet O-37-122 && georef fit absent.csv\n```", "absent.csv"),
        ("Unpack it:\n\n    tar xf scenes.tar\n", "neither run here"),
        ("```python\nprint(model)\n```", "model"),
        ("```bash\ngeoref sheet O-37-122\n```", "mark this block"),
    ],
)
def test_a_bad_example_is_caught(text, words):
    with pytest.raises((AssertionError, NameError, pytest.fail.Exception), match=words):
        run_examples(text)


def test_bad_links_and_options_are_caught():
    links = "[a](radar.md#orbit) [b](radar.md#moon) [c](moon.md) [d](#moon)"
    assert list(broken_links(links, ROOT / "docs/radar.md")) == ["radar.md#moon", "moon.md", "#moon"]
    options = "`--res 5`, `--moon`, `georef fit --robust --res 5`, `pip install --quiet`"
    assert list(unknown_options(options)) == ["--moon", "--res"]


def completion_line(shell):
    blocks = (block for _, block in blocks_in(text_of(ROOT / "docs/command-line.md")))
    (line,) = (line for block in blocks for line in commands_in(block) if f"={shell}_source" in line)
    return line


@pytest.mark.parametrize(("shell", "word"), [("bash", "3"), ("zsh", "3"), ("fish", "cu")])
def test_completion_answers_each_shell(shell, word):
    variable, request = re.search(r"(\w+)=(\w+) georef", completion_line(shell)).groups()
    script = CliRunner().invoke(cli, prog_name="georef", env={variable: request}).stdout
    assert f"{variable}={shell}_complete" in script
    typed = {variable: f"{shell}_complete", "COMP_WORDS": "georef warp --resampling cu", "COMP_CWORD": word}
    answer = CliRunner().invoke(cli, prog_name="georef", env=typed).stdout
    assert set(re.findall(r"[\w-]+", answer)) - {"plain", "_"} == {"cubic", "cubic-sharp"}


@pytest.mark.skipif(sys.platform != "linux", reason="needs bash 4.4")
def test_completion_in_bash_itself():
    tab = "COMP_WORDS=(georef wa); COMP_CWORD=1; _georef_completion georef; echo ${COMPREPLY[@]}"
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    script = f"{completion_line('bash')}; {tab}"
    assert subprocess.check_output(["bash", "-c", script], env=os.environ | {"PATH": path}) == b"warp\n"
