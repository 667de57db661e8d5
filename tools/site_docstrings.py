"""A Griffe extension that shows numpydoc's lists as they were written, and links public names.

Griffe would repeat an entry such as ``Psi, y, weights`` for each name, all with the type of the
first, and would read ``array, shape (m,)`` as a Python expression.
"""

import re
import textwrap

import griffe

LISTS = {
    griffe.DocstringSectionParameters: ("Parameters", griffe.DocstringParameter),
    griffe.DocstringSectionAttributes: ("Attributes", griffe.DocstringAttribute),
}
ENTRY = re.compile(r"^(\w.*?)(?: : (.*))?\n((?: +.*\n)*)", re.MULTILINE)


def _restore_lists(docstring):
    for section in docstring.parsed:
        if type(section) in LISTS:
            title, entry = LISTS[type(section)]
            text = re.search(rf"^{title}\n-+\n((?:.+\n)+)", docstring.value + "\n", re.MULTILINE)[1]
            section.value = [
                entry(names, annotation=kind or None, description=textwrap.dedent(description))
                for names, kind, description in ENTRY.findall(text)
            ]


def _public(parent):
    for name, member in parent.members.items():
        if member.is_public and not name.startswith("_"):
            yield member
            if not member.is_alias:
                yield from _public(member)


class AsWritten(griffe.Extension):
    """Prepare the docstring of every public object."""

    def on_package(self, *, pkg, **_):
        """Run once the whole package has been read."""
        names = "plot", "sklearn", "baselines", "results", "priors", "operators"
        modules = [pkg[name] for name in names]
        objects = {member.path: member for top in (pkg, *modules) for member in _public(top)}
        # Where a name is taken twice, the package's own wins. `path` is more often a field.
        places = {
            member.name: path
            for path, member in sorted(objects.items(), key=lambda item: -item[0].count("."))
            if (member.is_function or member.is_class) and member.parent.is_module
            if member.name != "path"
        }

        def linked(name):
            return f"[{name[0]}][{places[name[1]]}]" if name[1] in places else name[0]

        for docstring in {member.docstring for member in [*objects.values(), *modules]} - {None}:
            docstring.value = re.sub(r"(?<!`)`(\w+)`(?!`)", linked, docstring.value)
            docstring.parser = "numpy"
            _restore_lists(docstring)
