"""The playground's two ways to write a request: field by field, or as JSON."""

from typing import Any

from django import forms

from console.pages.forms import Form
from console.pages.versions.explanations import pretty_json
from evaluator.request import RequestError, parse_json, parse_request

_NAMES = ("subject.type", "subject.id", "action.name", "resource.type", "resource.id")
_OBJECTS = ("subject.properties", "action.properties", "resource.properties")


def _json_field(label: str, rows: int) -> forms.CharField:
    widget = forms.Textarea({"rows": rows, "class": "json-input", "spellcheck": "false", "placeholder": "{}"})
    return forms.CharField(label=label, required=False, widget=widget)


class RequestForm(Form):
    """A valid form holds a well-formed request in `cleaned_data["request"]`."""

    use_required_attribute = False

    def refuse(self, error: RequestError) -> None:
        field = error.field.replace(".", "_")
        self.add_error(field if field in self.fields else None, str(error))

    def build_request(self) -> Any:
        raise NotImplementedError

    def clean(self) -> dict[str, Any]:
        try:
            request = self.build_request()
            parse_request(request)
        except RequestError as error:
            self.refuse(error)
            return {}
        return {"request": request}


class JsonForm(RequestForm):
    request = _json_field("AuthZEN request", 24)

    @classmethod
    def holding(cls, request: dict[str, Any]) -> "JsonForm":
        return cls({"request": pretty_json(request)})

    def build_request(self) -> Any:
        return parse_json(self.cleaned_data.get("request", "").encode())


class FieldsForm(RequestForm):
    subject_type = forms.CharField(label="Type", required=False, strip=False)
    subject_id = forms.CharField(label="ID", required=False, strip=False)
    subject_properties = _json_field("Properties", 6)
    action_name = forms.CharField(label="Name", required=False, strip=False)
    action_properties = _json_field("Properties", 1)
    resource_type = forms.CharField(label="Type", required=False, strip=False)
    resource_id = forms.CharField(label="ID", required=False, strip=False)
    resource_properties = _json_field("Properties", 6)
    context = _json_field("Context", 1)
    time = forms.CharField(label="Time", required=False, widget=forms.TextInput({"placeholder": "Now"}))

    @classmethod
    def holding(cls, request: dict[str, Any]) -> "FieldsForm":
        data = {"time": request.get("time") or "", "context": _object_text(request.get("context"))}
        for path in _NAMES + _OBJECTS:
            entity, key = path.split(".")
            value = request[entity].get(key)
            data[f"{entity}_{key}"] = value if path in _NAMES else _object_text(value)
        return cls(data)

    def sections(self) -> list[tuple[str, list[forms.BoundField]]]:
        prefixes: dict[str, str | tuple[str, ...]] = {
            "Subject": "subject",
            "Action": "action",
            "Resource": "resource",
            "Circumstances": ("context", "time"),
        }
        return [(legend, [f for f in self if f.name.startswith(prefix)]) for legend, prefix in prefixes.items()]

    def build_request(self) -> dict[str, Any]:
        request: dict[str, Any] = {"subject": {}, "action": {}, "resource": {}}
        for path in _NAMES + _OBJECTS:
            entity, key = path.split(".")
            if text := self.cleaned_data.get(f"{entity}_{key}"):
                request[entity][key] = text if path in _NAMES else _parsed(path, text)
        if text := self.cleaned_data.get("context"):
            request["context"] = _parsed("context", text)
        if text := self.cleaned_data.get("time"):
            request["time"] = text
        return request


def _object_text(value: dict[str, Any] | None) -> str:
    return pretty_json(value) if value else ""


def _parsed(field: str, text: str) -> Any:
    try:
        return parse_json(text.encode())
    except RequestError as error:
        raise RequestError(field, error.message) from None
