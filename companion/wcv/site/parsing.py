"""Parse JSON, TOML and YAML, with messages that show the line at fault."""

import json
import re
import tomllib
from collections import Counter
from typing import Any

from wcv.errors import InputError
from wcv.site.limits import check_count

_MAX_REPEATED_VALUES = 100_000
# What word processors, web pages and habit put into a file, and how to mend it.
_HINTS = {
    "[\u2018\u2019\u201c\u201d\u201e]": 'Use straight quotes (").',
    "\u00a0": "Retype the no-break space as a plain one.",
    "^```": "Remove the ``` lines.",
    r"[=:]\s*-?\d+,\d": "Write decimals with a point.",
}


def parse_json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise _syntax_error("JSON", error.msg, text, error.lineno, error.colno) from error
    except InputError:
        raise
    except (RecursionError, ValueError) as error:
        raise InputError("not valid JSON: nested too deeply, or a number is too long") from error


def parse_toml(text: str) -> Any:
    # Parsing TOML is slow, so an oversized site is refused by a count of its headings.
    check_count("nodes", len(re.findall(r"^[ \t]*\[\[nodes\]\]", text, re.MULTILINE)))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", str(error))
        if place is None:
            raise InputError(f"not valid TOML: {error}") from error
        cause = place[1].replace("Cannot overwrite a value", "This key is given twice")
        raise _syntax_error("TOML", cause, text, int(place[2]), int(place[3])) from error
    except (RecursionError, ValueError) as error:
        raise InputError("not valid TOML: nested too deeply, or a number is too long") from error


def parse_yaml(text: str) -> Any:
    """Keys are folded. Values stay text, since YAML 1.1 reads 010 as 8 and 1e-8 as a word."""
    import yaml

    room = len(text) + _MAX_REPEATED_VALUES

    def build(node: yaml.Node) -> Any:
        nonlocal room
        room -= 1
        if room < 0:
            raise InputError("not valid YAML: its aliases repeat too much")
        if isinstance(node, yaml.SequenceNode):
            return [build(item) for item in node.value]
        if not isinstance(node, yaml.MappingNode):
            return node.value
        table: dict[str, Any] = {}
        for key, value in node.value:
            name = str(build(key)).strip().lower()
            if name in table:
                raise InputError(f"line {key.start_mark.line + 1}: {name} is given twice")
            table[name] = build(value)
        return table

    try:
        root = yaml.compose(text.replace("\u00a0", " "), yaml.BaseLoader)
        return None if root is None else build(root)
    except yaml.MarkedYAMLError as error:
        number = error.problem_mark.line if error.problem_mark else 0
        line = "".join(text.split("\n")[number : number + 1])
        hint = " Indent with spaces." if re.match(r" *\t", line) else _hint(line)
        raise InputError(f"line {number + 1}: not valid YAML: {error.problem}.{hint}") from error
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError("not valid YAML: it has control characters or nests too deeply") from error


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        where = f"device {table['id']!r}: " if "id" in table else ""
        raise InputError(f"{where}the key {key!r} is given twice")
    return table


def _syntax_error(language: str, cause: str, text: str, line: int, column: int) -> InputError:
    lines = text.split("\n")
    near = lines[line - 1][max(column - 30, 0) : column + 20].strip()
    before = "\n".join([*lines[: line - 1], lines[line - 1][: column - 1]]).rstrip()
    hint = _hint(near)
    if language == "JSON" and not hint:
        at_fault = lines[line - 1][column - 1 :]
        if at_fault.startswith(("//", "/*", "#")):
            hint = " JSON has no comments."
        elif at_fault.startswith(("}", "]")) and before.endswith(","):
            hint = " Remove the comma before the bracket."
    return InputError(
        f"line {line}, column {column}: not valid {language} near {near!r}: {cause}.{hint}"
    )


def _hint(near: str) -> str:
    return next((f" {hint}" for pattern, hint in _HINTS.items() if re.search(pattern, near)), "")
