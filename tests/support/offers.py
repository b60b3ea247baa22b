"""Reads what a page offers, as a browser without scripts would: its links, and each button with its form's fields."""

from dataclasses import dataclass, field
from html.parser import HTMLParser


@dataclass
class Control:
    attributes: dict
    form: dict | None = None
    label: str = ""
    is_disabled: bool = False
    # The id of the text that says why it is disabled.
    reason: str | None = None


@dataclass
class Offers(HTMLParser):
    links: list = field(default_factory=list)
    buttons: list = field(default_factory=list)
    ids: set = field(default_factory=set)

    def __post_init__(self):
        super().__init__()
        self._forms, self._fields, self._fieldsets = {}, [], []
        self._form = self._control = self._field = None
        self._is_inert = False

    @classmethod
    def in_page(cls, html):
        offers = cls()
        offers.feed(html)
        # A control may name its form, which may come later in the page.
        for one in (*offers.buttons, *offers._fields):
            one.form = offers._forms.get(one.attributes.get("form"), one.form)
        for one in offers._fields:
            if one.form is not None and not one.is_disabled:
                one.form["fields"].append((one.attributes["name"], one.attributes.get("value") or one.label))
        return offers

    def handle_starttag(self, tag, pairs):
        attributes = dict(pairs)
        self._is_inert |= tag == "template"
        if self._is_inert:
            return
        self.ids.add(attributes.get("id"))
        disabling = [one for one in (attributes, *self._fieldsets) if "disabled" in one]
        reason = next(filter(None, (one.get("aria-describedby") for one in disabling)), None)
        control = Control(attributes, self._form, is_disabled=bool(disabling), reason=reason)
        if tag == "form":
            self._form = self._forms[attributes.get("id", object())] = attributes | {"fields": []}
        elif tag == "fieldset":
            self._fieldsets.append(attributes)
        elif tag == "button" or (tag == "a" and "href" in attributes):
            self._control = control
            (self.links if tag == "a" else self.buttons).append(control)
        elif tag == "option" and self._field and ("selected" in attributes or "value" not in self._field.attributes):
            self._field.attributes["value"] = attributes.get("value")
        elif tag in ("input", "select", "textarea") and "name" in attributes and _is_sent(attributes):
            self._fields.append(control)
            self._field = control if tag == "select" else None
            self._control = control if tag == "textarea" else self._control

    def handle_endtag(self, tag):
        if self._is_inert:
            self._is_inert = tag != "template"
        elif tag == "form":
            self._form = None
        elif tag == "fieldset":
            self._fieldsets.pop()
        elif tag in ("a", "button", "textarea", "select"):
            self._control = self._field = None

    def handle_data(self, text):
        if self._control:
            self._control.label += text


def _is_sent(attributes):
    """As the page has it, except that the viewer ticks the box that acknowledges an unfinished report."""
    if attributes.get("type") in ("checkbox", "radio"):
        attributes.setdefault("value", "on")
        return "checked" in attributes or attributes["name"] == "acknowledge"
    return attributes.get("type") != "file"
