"""What a program written against a release relies on, and the changes that would break it."""

from typer.main import get_command

from app.cli import cli
from app.settings import Settings

_UPPER = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")
_LOWER = ("minimum", "exclusiveMinimum", "minLength", "minItems")


def command_line():
    """Every command with its flags, and every setting."""

    def walk(name, command):
        yield name
        yield from (f"{name} {flag}" for option in command.params for flag in option.opts if flag[0] == "-")
        for child, inner in getattr(command, "commands", {}).items():
            yield from walk(f"{name} {child}", inner)

    return sorted(
        [*walk("enbase", get_command(cli)), *(f"ENBASE_{name.upper()}" for name in Settings.model_fields)]
    )


def _forms(document, schema):
    """The alternatives that a schema allows, with references followed."""
    if "$ref" in schema:
        return _forms(document, document["components"]["schemas"][schema["$ref"].rpartition("/")[2]])
    if alternatives := schema.get("anyOf") or schema.get("oneOf"):
        return [form for each in alternatives for form in _forms(document, each)]
    kinds = schema.get("type")
    return [schema | {"type": kind} for kind in (kinds if isinstance(kinds, list) else [kinds])]


def _fits(narrow, wide):
    return wide["type"] in (None, narrow["type"]) or (narrow["type"], wide["type"]) == ("integer", "number")


def _narrowed(old, new):
    """How a value that was accepted may now be refused."""
    yield from (key for key in _UPPER if key in new and new[key] < old.get(key, float("inf")))
    yield from (key for key in _LOWER if key in new and new[key] > old.get(key, -float("inf")))
    yield from (key for key in ("pattern", "const") if key in new and new[key] != old.get(key))
    if "enum" in new and not set(old.get("enum", [old.get("const")])) <= set(new["enum"]):
        yield "enum"
    yield from (f"required {name}" for name in set(new.get("required", ())) - set(old.get("required", ())))


class _Comparison:
    def __init__(self, old, new):
        self.old, self.new = old, new

    def schema(self, old, new, place, sent):
        """What is sent may only widen; what is answered may only gain fields."""
        if (
            sent
            and old.get("default") is not None
            and old["default"] != new.get("default")
            and "$ref" not in old
        ):
            yield f"{place}: the default changed"
        olds, news = _forms(self.old, old), _forms(self.new, new)
        for form in olds if sent else news:
            pairs = (
                [(form, each) for each in news if _fits(form, each)]
                if sent
                else [(each, form) for each in olds if _fits(form, each)]
            )
            faults = [list(self._form(*pair, place, sent)) for pair in pairs]
            yield from min(faults, key=len, default=[f"{place}: the type changed"])

    def _form(self, old, new, place, sent):
        if sent:
            yield from (f"{place}: {limit} is stricter" for limit in _narrowed(old, new))
        else:
            lost = set(old.get("required", ())) - set(new.get("required", ()))
            yield from (f"{place}.{name}: no longer always answered" for name in lost)
        for name, field in old.get("properties", {}).items():
            if name in new.get("properties", {}):
                yield from self.schema(field, new["properties"][name], f"{place}.{name}", sent)
            else:
                yield f"{place}.{name}: removed"
        for key in ("items", "additionalProperties"):
            if isinstance(old.get(key), dict) and isinstance(new.get(key), dict):
                yield from self.schema(old[key], new[key], f"{place}[]", sent)

    def content(self, old, new, place, sent):
        for media_type, body in old.get("content", {}).items():
            if media_type in new.get("content", {}):
                yield from self.schema(body["schema"], new["content"][media_type]["schema"], place, sent)
            else:
                yield f"{place}: {media_type} removed"

    def operation(self, old, new, place):
        if old.get("x-scope") != new.get("x-scope"):
            yield f"{place}: the scope changed"
        for before, after, label in self._inputs(old, new):
            if after is None:
                yield f"{place} {label}: removed"
            elif after.get("required") and not (before or {}).get("required"):
                yield f"{place} {label}: now required"
            elif before and "schema" in before:
                yield from self.schema(before["schema"], after["schema"], f"{place} {label}", True)
            elif before:
                yield from self.content(before, after, f"{place} {label}", True)
        for status, answer in old["responses"].items():
            yield from self.content(answer, new["responses"].get(status, {}), f"{place} {status}", False)
            if status not in new["responses"]:
                yield f"{place} {status}: removed"

    @staticmethod
    def _inputs(old, new):
        before, after = (
            {each["name"]: each for each in side.get("parameters", ())}
            | ({"body": side["requestBody"]} if "requestBody" in side else {})
            for side in (old, new)
        )
        return [(before.get(name), after.get(name), name) for name in before | after]


def breaking_changes(old, new):
    """The differences between two OpenAPI documents that would break a client of the first."""
    found = []
    for path, methods in old["paths"].items():
        for method, operation in methods.items():
            place, now = f"{method.upper()} {path}", new["paths"].get(path, {}).get(method)
            found += _Comparison(old, new).operation(operation, now, place) if now else [f"{place}: removed"]
    return found
