"""Where a workbook's notebooks, models and expected results are."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

_PACKAGE = Path(__file__).resolve().parent
_SHIPPED = _PACKAGE / "_workbook"  # in an installed wheel; a clone has the files at its root
CURVES_VARIABLE = "FRACLIB_CURVES"  # set by the runner, to ask sliders for the book's curves
CURVES_MIME = "application/vnd.fraclib.curves+json"  # under which a cell's output holds them
SLIDERS_TEXT = "Sliders; run to use them."  # by which the book knows that output
SLIDERS_NOTE_CLASS = "fraclib-still"  # and the note that follows it


@dataclass(frozen=True)
class Workbook:
    """A folder with notebooks/<key>.ipynb, data/models/<key>.toml and data/expected/<key>/.

    Args:
        root: The folder.

    Example:
        >>> workbook = Workbook.built_in()
        >>> "siqrv" in workbook.papers() and "siqrv" in workbook.models()
        True
        >>> workbook.notebook("siqrv").name, workbook.model("siqrv").name
        ('siqrv.ipynb', 'siqrv.toml')
        >>> workbook.statements("siqrv").is_file(), workbook.expected("siqrv").is_dir()
        (True, True)
        >>> workbook.lessons()[0].name
        '1-memory.ipynb'
        >>> Workbook.find() == (Workbook.nearby() or workbook)
        True
    """

    root: Path
    VARIABLE: ClassVar[str] = "FRACLIB_WORKBOOK"
    MARKER: ClassVar[str] = "fraclib.toml"
    VERSION: ClassVar[int] = 1  # of that file's format

    @classmethod
    def built_in(cls) -> "Workbook":
        """The workbook that came with fraclib.

        Returns:
            The clone itself, or the read-only copy in an installed package.
        """
        return cls(_SHIPPED if _SHIPPED.is_dir() else _PACKAGE.parent)

    @classmethod
    def nearby(cls) -> "Workbook | None":
        """The user's own workbook.

        Returns:
            The one that FRACLIB_WORKBOOK names, else the one that holds the current folder, else
            None.
        """
        if named := os.environ.get(cls.VARIABLE):
            if not Path(named, "notebooks").is_dir():
                raise ValueError(f"{cls.VARIABLE} names {named}, which has no notebooks folder")
            return cls(Path(named).resolve())
        folders = [Path.cwd(), *Path.cwd().parents]
        return next((cls(folder) for folder in folders if (folder / cls.MARKER).is_file()), None)

    @classmethod
    def find(cls) -> "Workbook":
        """The workbook that commands act on.

        Returns:
            The nearby one, else the built-in one.
        """
        return cls.nearby() or cls.built_in()

    @property
    def read_only(self) -> bool:
        """Whether this is the copy inside an installed package."""
        return self.root == _SHIPPED

    def papers(self) -> list[str]:
        """The papers that have a notebook.

        Returns:
            Their keys, in order.
        """
        return sorted(path.stem for path in (self.root / "notebooks").glob("[!.]*.ipynb"))

    def lessons(self) -> list[Path]:
        """The notebooks in notebooks/lessons.

        Returns:
            Their paths, in order.
        """
        return sorted((self.root / "notebooks" / "lessons").glob("[!.]*.ipynb"))

    def models(self) -> list[str]:
        """The model files.

        Returns:
            Their keys, in order.
        """
        return sorted(path.stem for path in (self.root / "data" / "models").glob("[!.]*.toml"))

    def notebook(self, key: str) -> Path:
        """A paper's notebook.

        Args:
            key: The paper's short name.

        Returns:
            The path, which need not exist.
        """
        return self.root / "notebooks" / f"{key}.ipynb"

    def model(self, key: str) -> Path:
        """A paper's model file.

        Args:
            key: The paper's short name.

        Returns:
            The path, which need not exist.
        """
        return self.root / "data" / "models" / f"{key}.toml"

    def statements(self, key: str) -> Path:
        """The file with the wording of a paper's claims.

        Args:
            key: The paper's short name.

        Returns:
            The path, which need not exist.
        """
        return self.root / "data" / "claims" / f"{key}.toml"

    def expected(self, key: str) -> Path:
        """The folder of results that a paper's run must match.

        Args:
            key: The paper's short name.

        Returns:
            The path, which need not exist.
        """
        return self.root / "data" / "expected" / key
