"""Downloading and locating India's public case counts, from the incovid19 project."""

import os
from pathlib import Path

import pooch

from .. import checks

VARIABLE = "FRACLIB_DATA"
SOURCE = "https://raw.githubusercontent.com/incovid19/data/17414fbb5a90f87fab10dcc48cab1cb2b0691753"
FILES = {  # name: (folder at the source, SHA-256)
    "states.csv": (
        "csv/latest",
        "fa26611408d8d2a22fba074cdbf9c67634da95b345eed521f507e6d719a6bd60",
    ),
    "data-2022-03-10.min.json": (
        "v4/min",
        "270e401a8319939308a372acffd7ca1af3990c9e8e0dab7dd5d690c4a673ac6f",
    ),
    "data-2022-03-11.min.json": (
        "v4/min",
        "7770fcbd673b03d382062beb5f5ee7bf561f5631958d43de5f897cf769931b1d",
    ),
}
HOW = f"Get it with `make data` or `fraclib data`, or set {VARIABLE} to a folder that holds it"


def folder() -> Path:
    """The folder that FRACLIB_DATA names, else the user's cache."""
    return Path(os.environ.get(VARIABLE) or pooch.os_cache("fraclib")).expanduser().resolve()


def missing() -> list[str]:
    """The files that are not here yet."""
    return [name for name in FILES if not (folder() / name).is_file()]


def public_file(name: str) -> Path:
    """The path of a public file, once its hash is checked. It never downloads.

    Args:
        name: "states.csv", "data-2022-03-10.min.json" or "data-2022-03-11.min.json".

    Returns:
        Its path in the folder that FRACLIB_DATA names, or else in the user's cache.

    Raises:
        FileNotFoundError: If `fraclib data` has not fetched it yet.
        ValueError: If there is no such public file, or its hash differs.

    Example:
        >>> try:
        ...     path = fl.public_file("states.csv")
        ... except FileNotFoundError:  # run `fraclib data` first
        ...     path = None
        >>> fl.public_file("state.csv")
        Traceback (most recent call last):
        ValueError: 'state.csv' is not a public file. Did you mean 'states.csv'?
    """
    path = folder() / checks.lookup(name, FILES, "a public file")
    if not path.is_file():
        raise FileNotFoundError(f"the public file {name} is not in {folder()}. {HOW}")
    _, sha256 = FILES[name]
    if pooch.file_hash(str(path)) != sha256:
        raise ValueError(f"{path} is not the pinned file: its hash differs. Move it away. {HOW}")
    return path


def download(source: str = SOURCE) -> list[Path]:
    """Fetch what is missing from `source`, and check every file. Nothing is overwritten."""
    pooch.get_logger().setLevel("WARNING")
    for name in missing():
        place, sha256 = FILES[name]
        url = f"{source.rstrip('/')}/{place}/{name}"
        try:
            pooch.retrieve(url, sha256, name, folder())
        except OSError as error:
            raise OSError(
                f"could not download {url} ({error}). Check the network, or set {VARIABLE} to a "
                "folder that holds the files"
            ) from None
    return [public_file(name) for name in FILES]
