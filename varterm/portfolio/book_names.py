"""One spelling for each book, however a file or a user writes its name."""

from collections.abc import Iterable, Mapping

from varterm.portfolio.positions import book_key, book_name, with_parents


class BookNames:
    """Matches names across letter case, Unicode forms and renamings.

    A book is spelt as in `known`, or else as it is first met. `former` maps the key of each name
    that a book once had to its present one. Known names that differ only in spelling stay apart,
    since each has a record of its own.
    """

    def __init__(self, known: Iterable[str] = (), former: Mapping[str, str] | None = None) -> None:
        names = with_parents(known)
        self._exact = set(names)
        self._by_key = {book_key(name): name for name in reversed(names)}
        self.former = dict(former or {})

    def find(self, text: str) -> str:
        """Return the present name of the book that is meant."""
        written = book_name(text)
        if written in self._exact:
            return written
        if renamed := self.former.get(book_key(written)):
            return renamed
        parent, _, leaf = written.rpartition("/")
        name = f"{self.find(parent)}/{leaf}" if parent else leaf
        if name in self._exact:
            return name
        return self.former.get(book_key(name)) or self._by_key.get(book_key(name), name)

    def adopt(self, text: str) -> str:
        """Return the same as `find`, and let a new book keep this spelling."""
        name = self.find(text)
        for ancestor in with_parents([name]):
            self._by_key.setdefault(book_key(ancestor), ancestor)
        return name
