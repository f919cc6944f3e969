"""Turn every mention of a public name into a link to its reference entry.

A mention is inline code that starts with a public name, with or without its module and arguments.
By convention `fit` is a `Fit` and `data` a `GroupedData`. On the pages for users, a method may also
go by its own name. The internal pages use those words for their own variables, so there it may not.
"""

import ast
import re
from functools import cache

from website.names import addresses, public_names

_FOR_USERS = {"", "course", "guides", "studies", "reference", "analysis"}


@cache
def _spellings(bare_methods: bool) -> dict[str, str]:
    """The address that each way of writing a name leads to."""
    found = dict(addresses())
    for name, (module, node) in public_names().items():
        owner, _, method = name.rpartition(".")
        spellings = [f"{module}.{name}"]
        if instance := {"Fit": "fit", "GroupedData": "data"}.get(owner):
            is_property = "property" in map(ast.unparse, node.decorator_list)
            spellings += [f"{instance}.{method}"] + [method] * (bare_methods and not is_property)
        found |= dict.fromkeys(spellings, addresses()[name])
    return found


# What must be left as it is comes first: fenced code, headings, and the text of links.
_MENTION = re.compile(r"(?ms)^```.*?^```|^#[^\n]*|\[[^][\n]*\]\(|`([^`\n]+)`")


def link_names(markdown: str, folder: str, own: set[str]) -> str:
    """Link the mentions on a page in `folder`, but not those of the page's `own` definitions."""
    spellings = _spellings(folder in _FOR_USERS)

    def link(mention: re.Match[str]) -> str:
        code = (mention[1] or "").replace("GLocalDP().", "GLocalDP.").partition("(")[0]
        if code not in spellings or code in own:
            return mention[0]
        return f"[{mention[0]}]({'../' * bool(folder)}{spellings[code]})"

    return _MENTION.sub(link, markdown)
