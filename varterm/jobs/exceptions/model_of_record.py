"""Changing a book's model of record."""

import tomlkit

from varterm.errors import ConflictError, InputError
from varterm.files import read_bytes, write_atomically
from varterm.jobs.data.loading import Sources, load
from varterm.jobs.exceptions.filing import file_exceptions
from varterm.jobs.inputs import Inputs
from varterm.jobs.runtime.progress import Progress, silent
from varterm.portfolio.positions import children_of
from varterm.tables.encodings import decode
from varterm.workspace.folder import Workspace
from varterm.workspace.store.database import changing


def make_model_of_record(
    workspace: Workspace, inputs: Inputs, book: str, spec: str, progress: Progress = silent
) -> None:
    """Change a book's model of record in the settings.

    The book is filed under the old model first, so that the new one applies only from then on.
    """
    if spec == inputs.settings.book(book).model:
        raise InputError(f"{spec} is the model of record of {book} already")
    for filing in file_exceptions(workspace, inputs, [book], progress):
        if isinstance(filing.error, ConflictError):
            raise filing.error
    path = workspace.settings_path
    with changing(workspace):  # The database's lock keeps two writers apart.
        document = tomlkit.parse(
            "\n".join(decode(read_bytes(path), str(path))[0].splitlines()) + "\n"
        )
        books = document.setdefault("books", tomlkit.table(is_super_table=True))
        # Its sub-books keep the model that they had through it.
        kept = {
            child: inputs.settings.book(child).model for child in children_of(book, inputs.books())
        }
        for name, model in {book: spec, **kept}.items():
            key = next((key for key in books if inputs.names.find(key) == name), name)
            books.setdefault(key, tomlkit.table())["model"] = model
        write_atomically(path, tomlkit.dumps(document).encode())
    file_exceptions(workspace, load(workspace, Sources(offline=True)), [book], progress)
