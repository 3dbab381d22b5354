"""The search and the features that `race` models of formats 1 to 3 need.

It is imported, and compiled, only for such a file. Nothing here is trained any more.
"""
