"""Case counts: reading them from users' files, and fetching the public ones."""

from .public import public_file
from .series import CaseWarning, read_cases

__all__ = ["CaseWarning", "public_file", "read_cases"]
