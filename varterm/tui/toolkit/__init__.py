"""A small toolkit on top of Textual: a canvas, dialogs, form fields, commands and a key map.

The app is used over SSH, on a shared host, with long lists of users' own text. Textual's stock
widgets suit that badly. The figures are from Textual 8.2 on two cores.

- `canvas` replaces tables and labels. `DataTable` takes 1.3 to 1.8 s to load 5,000 rows, whereas a
  canvas is given only the lines in view, and repaints only those that changed. Stock widgets also
  read a plain string as markup, so that a book named `[USD]` vanishes and `[/x]` crashes the app.
- `fields` replaces `Input`, whose blinking cursor sends 2.3 kB/s down an idle connection. (Its
  `LoadingIndicator` sends 97 kB/s.) Nothing here animates, so an idle app sends nothing.
- `dialogs` replaces modal screens, which take the focus some time after the key that opens them.
  Over a slow link keys arrive in bursts, and a note typed ahead would be run as commands. A dialog
  here is a plain object that takes the very next key.
- `commands` and `keymap` replace bindings, which go through the same focus. One declaration gives
  a command's key, footer hint, help and palette entry, and the user can move keys pane by pane.

The toolkit knows nothing of books, models or workspaces. An import-linter contract in
`pyproject.toml` lists the few general helpers that it may use.
"""
