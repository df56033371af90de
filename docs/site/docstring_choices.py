"""A Griffe extension: `{"a", "b"}` in a docstring lists choices, and says nothing of the default.

Griffe would print the first as the default. Respelled, the default comes from the signature.
"""

import re

import griffe

_CHOICES = re.compile(r"^([\w, ]+ : )\{(.+?)\}", re.MULTILINE)


class Choices(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        if obj.docstring:
            obj.docstring.value = _CHOICES.sub(
                lambda found: found[1] + found[2].replace(", ", " or "), obj.docstring.value
            )
