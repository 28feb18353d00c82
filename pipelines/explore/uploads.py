"""Uploaded files, under their owners' names."""

import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

from shiny import Session

from ...core import InputError
from .guard import UPLOAD_PATH
from .script import File

_LONGEST_NAME = 120


class Uploads:
    """One visit's files. They are removed when it ends."""

    def __init__(self, session: Session) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="mortlab-")
        session.on_ended(self._folder.cleanup)

    def kept(self, sent: Any) -> list[File]:
        """The files of one upload. Readers go by a file's name, and quote it."""
        folder, files = Path(tempfile.mkdtemp(dir=self._folder.name)), []
        for entry in sent if isinstance(sent, list) else [sent]:
            # The browser can set any input, but `Guard` lets no path of its own through: this one is Shiny's.
            arrived = Path(entry.get(UPLOAD_PATH, "") if isinstance(entry, dict) else "")
            if not arrived.is_file():
                raise InputError("That file did not arrive by upload. Choose it again.")
            name = re.sub(r"[^\w .,&()+-]|^[ .-]", "_", str(entry.get("name", ""))[-_LONGEST_NAME:]) or "upload"
            if (folder / name).exists():
                raise InputError(f"Two of the files are called {name}. Rename one.")
            files.append(File(shutil.copyfile(arrived, folder / name), name))
        return files

    def unplaced(self, text: str) -> str:
        """A message without the folders in which uploads are kept."""
        return re.sub(re.escape(self._folder.name) + r"[/\\]\w+[/\\]", "", text)
