"""The generated pages that git keeps. `python -m docs.tools.pages` writes those that are out of date."""

import re
import subprocess
import sys

from clinic_env.files.atomic import write_atomically
from docs.tools import ROOT
from docs.tools.figures import filled_pages
from docs.tools.markup import page
from docs.tools.presets import preset_pages, preset_pictures

GENERATED = ("docs/presets/*", "docs/reference/commands.md")
COMMANDS_INTRODUCTION = """\
`clinic COMMAND --help` shows the same in the terminal. Bad input ends a command with the exit code 2, and with one
message that names the cause."""


def generated_texts() -> dict[str, str]:
    """The text of each page as it should be, by its path."""
    return preset_pages() | filled_pages() | {"docs/reference/commands.md": commands_page()}


def commands_page() -> str:
    """Typer's own account of each command."""
    command = [sys.executable, "-X", "utf8", "-m", "typer", "clinic_bench.cli.app", "utils", "docs", "--name", "clinic"]
    text = subprocess.check_output(command, cwd=ROOT, encoding="utf-8")
    commands = text[text.index("**Commands**") :].replace("```console\n$ ", "```text\n").strip()
    commands = re.sub(r" <\w+>`:", "`:", commands)  # an argument's type
    return page("the options in clinic_bench/cli", ["# Commands", COMMANDS_INTRODUCTION, commands])


def out_of_date(texts: dict[str, str]) -> list[str]:
    """The paths of the pages and pictures that are missing, differ from what they should be, or are left over."""
    pictures = preset_pictures()
    present = {path.relative_to(ROOT).as_posix() for pattern in GENERATED for path in ROOT.glob(pattern)}
    present |= {path for path in texts if (ROOT / path).is_file()}
    stale = present ^ {*texts, *pictures}
    stale |= {path for path in present & set(texts) if (ROOT / path).read_text(encoding="utf-8") != texts[path]}
    stale |= {path for path, picture in pictures.items() if not picture.is_in(ROOT / path)}
    return sorted(stale)


def main() -> None:
    """Bring the generated pages up to date, and say what changed."""
    texts = generated_texts()
    pictures = preset_pictures()
    for path in out_of_date(texts):
        file = ROOT / path
        if path in texts or path in pictures:
            content = texts[path] if path in texts else pictures[path].png()
            write_atomically(file, content)
            print("wrote", path)
        else:
            file.unlink()
            print("removed", path)


if __name__ == "__main__":
    main()
