"""A Sphinx extension that puts a class's attributes in one table, straight after its description.

What a user wants from an estimator is its fitted attributes. They are documented in two ways: in
the docstring's "Attributes" section, or as properties, many of them inherited. Left alone, numpydoc
puts the first kind after the parameters, and autodoc puts the second after all the methods.
"""

import inspect
import re

from numpydoc.docscrape import NumpyDocString

# A numpydoc section runs from its underlined heading to the next one.
HEADING = r"^[A-Z][A-Za-z ]+\n-{3,}\n"
ATTRIBUTES_SECTION = rf"^Attributes\n-{{3,}}\n.*?(?={HEADING}|\Z)"
# Properties come in the order of their classes, but for the main estimates and the bookkeeping.
RANK = dict.fromkeys(["c2_", "c3_", "c4_"], -1)
RANK |= dict.fromkeys(["converged_", "n_iter_", "n_samples_seen_", "sketch_"], 1)


def docstring_of_property(cls, name):
    """On one line, and empty if the name is no property."""
    member = getattr(cls, name, None)
    if not isinstance(member, property):
        return ""
    return " ".join((inspect.getdoc(member) or "").split())


def attributes_of(cls, docstring):
    """The description of each attribute, by name."""
    attributes = {}
    for entry in NumpyDocString(docstring)["Attributes"]:
        description = " ".join(entry.desc) or docstring_of_property(cls, entry.name)
        if entry.type:
            description = f"*{entry.type}.* {description}"
        attributes[entry.name] = description
    described = {name.strip() for names in attributes for name in names.split(",")}

    properties = {}
    for base in cls.__mro__:
        if not base.__module__.startswith("skng"):
            continue
        for name, member in vars(base).items():
            if isinstance(member, property) and not name.startswith("_") and name not in described:
                properties[name] = docstring_of_property(cls, name)
    for name in sorted(properties, key=lambda name: RANK.get(name, 0)):
        attributes[name] = properties[name]
    return attributes


def table_of(attributes, title):
    lines = [f".. rubric:: {title}", "", ".. list-table::", "   :class: attributes", ""]
    for names, description in attributes.items():
        literals = ", ".join(f"``{name.strip()}``" for name in names.split(","))
        lines += [f"   * - {literals}", f"     - {description}"]
    return "\n".join(lines) + "\n\n"


def lead_with_attributes(app, what, name, cls, options, lines):
    if what != "class":
        return
    docstring = "\n".join(lines) + "\n"
    attributes = attributes_of(cls, docstring)
    if not attributes:
        return
    docstring = re.sub(ATTRIBUTES_SECTION, "", docstring, flags=re.MULTILINE | re.DOTALL)
    description, *sections = re.split(f"(?={HEADING})", docstring, flags=re.MULTILINE)
    title = "Fitted attributes" if hasattr(cls, "fit") else "Attributes"
    lines[:] = (description + "\n" + table_of(attributes, title) + "".join(sections)).splitlines()


def skip_properties(app, what, name, member, skip, options):
    return True if isinstance(member, property) else None


def setup(app):
    app.connect("autodoc-process-docstring", lead_with_attributes, priority=400)  # before numpydoc
    app.connect("autodoc-skip-member", skip_properties)
    return {"parallel_read_safe": True}
