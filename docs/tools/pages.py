"""All generated pages together. `python -m docs.tools.pages` writes those that are out of date."""

from clinic_env.files.atomic import write_atomically
from docs.tools import ROOT
from docs.tools.api import api_pages
from docs.tools.commands import commands_page
from docs.tools.presets import preset_pages, preset_pictures

FOLDERS = ("docs/presets", "docs/reference")  # everything in them is generated


def generated_texts() -> dict[str, str]:
    """The text of each page as it should be, by its path."""
    return preset_pages() | commands_page() | api_pages()


def out_of_date(texts: dict[str, str]) -> list[str]:
    """The paths of the pages and pictures that are missing, differ from what they should be, or are left over."""
    pictures = preset_pictures()
    present = {path.relative_to(ROOT).as_posix() for folder in FOLDERS for path in (ROOT / folder).glob("*")}
    stale = present ^ {*texts, *pictures}
    stale |= {path for path in present & set(texts) if (ROOT / path).read_text(encoding="utf-8") != texts[path]}
    stale |= {path for path, picture in pictures.items() if not picture.is_in(ROOT / path)}
    return sorted(stale)


def main() -> None:
    """Bring the generated folders up to date, and say what changed."""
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
