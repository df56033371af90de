"""The page that `betark-pm app` serves.

`fields` names what can be entered, and `layout` places it. `preparation` takes a file and the
entries to a series, with `guesses`; `answer` analyses it, and `planner` plans a study. `tab` holds
one browser tab's state, and `server` runs it all behind `guard`.
"""
