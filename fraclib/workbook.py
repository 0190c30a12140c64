"""Where the workbook's files are: in the package once installed, beside it in a clone."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
INSTALLED = (_PACKAGE / "_workbook").is_dir()
ROOT = _PACKAGE / "_workbook" if INSTALLED else _PACKAGE.parent
MODELS = ROOT / "data" / "models"
EXPECTED = ROOT / "data" / "expected"
NOTEBOOKS = ROOT / "notebooks"


def keys(folder: Path, suffix: str) -> list[str]:
    """The papers that have a file in `folder`."""
    return sorted(path.stem for path in folder.glob(f"*{suffix}"))
