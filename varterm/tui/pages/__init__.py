"""The pages, which users call screens: each declares its key, its panes and their layout.

To add one, subclass `Page` in a file here, and add it to `registry.PAGES`.
"""
