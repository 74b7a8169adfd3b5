"""XML as a tree of elements that know their lines. Entities are refused, never expanded."""

from dataclasses import dataclass, field
from typing import NoReturn
from xml.parsers import expat

from kmdist.inputs.text import Text


@dataclass(eq=False, repr=False)
class Element:
    tag: str
    attributes: dict[str, str]
    line: int
    children: list["Element"] = field(default_factory=list)


def parse_xml(text: Text) -> Element:
    # XML allows nothing before its declaration, but editors leave blank lines there.
    content = text.content.lstrip()
    skipped = text.line_at(len(text.content) - len(content)) - 1
    parser = expat.ParserCreate("utf-8")
    open_elements = [Element("", {}, 0)]

    def start(tag: str, attributes: dict[str, str]) -> None:
        stripped = {key.lower(): value.strip() for key, value in attributes.items()}
        element = Element(tag.rpartition(":")[2].lower(), stripped, parser.CurrentLineNumber + skipped)
        text.check_nesting(element.line, len(open_elements))
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def refuse_entity(*_: object) -> NoReturn:
        raise text.error(parser.CurrentLineNumber + skipped, "XML entities are refused: write their text in place")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: open_elements.pop()
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    try:
        parser.Parse(content.encode(errors="replace"), True)
    except expat.ExpatError as fault:
        cause = f"not valid XML, or cut short: {expat.ErrorString(fault.code)}"
        raise text.error(fault.lineno + skipped, cause) from None
    return open_elements[0].children[0]
