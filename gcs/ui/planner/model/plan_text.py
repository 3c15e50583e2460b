"""Writes changed tables into a plan's text, and leaves its comments, formulas and layout as they were."""

import tomllib
from collections.abc import Callable, Iterator
from typing import Any

import tomlkit
from tomlkit.container import Container
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, Item, Table

from gcs.formats.text import plain
from gcs.ui.planner.model.tables import Data, numbers

_LISTED = ("aircraft", "fence", "phase")
_ON_ONE_LINE = 6  # points


def tidied(node: Any, outer: bool = True) -> Any:
    """Return a node with its keys as the schema spells them, and a lone [aircraft] table made a list."""
    if isinstance(node, list):
        return [tidied(each, False) for each in node]
    if not isinstance(node, dict):
        return node
    table = {plain(key): value if plain(key) == "parameters" else tidied(value, False) for key, value in node.items()}
    return table | {key: [table[key]] for key in _LISTED if outer and isinstance(table.get(key), dict)}


def merged_text(text: str, data: Data) -> str:
    try:
        document = tomlkit.parse(text)
        headings, tail = _lift_headings(document)
        _merge(document, data)
        for table, heading in headings:
            table.trivia.indent = heading + table.trivia.indent
        merged = tomlkit.dumps(document) + tail
        if _same(tidied(tomllib.loads(merged)), data):
            return merged
    except (TOMLKitError, ValueError):
        pass
    # An odd layout must never change what the plan means. Its comments are then gathered at the top.
    comments = [line[line.index("#") :] for line in text.splitlines() if "#" in line]
    return "".join(f"{line}\n" for line in comments) + tomlkit.dumps(data)


def _lift_headings(document: Container) -> tuple[list[tuple[Table, str]], str]:
    """Detach the comments above each heading. tomlkit counts the comments above a heading to the table before, where
    new keys would come after them.
    """
    headings = []
    before = document
    for table in _tables(document):
        headings.append((table, _pop_tail(before)))
        before = table.value
    return headings, _pop_tail(before)


def _tables(container: Container) -> Iterator[Table]:
    """Yield the tables that have a heading, in the file's order."""
    for _, item in container.body:
        for table in item.body if isinstance(item, AoT) else [item] if isinstance(item, Table) else []:
            yield from [table] * (not table.is_super_table())
            yield from _tables(table.value)


def _pop_tail(container: Container) -> str:
    """Remove and return the comments and blank lines after a table's last value."""
    body = container.body
    end = next((at for at, (_, item) in enumerate(body) if isinstance(item, Table | AoT)), len(body))
    tail = ""
    while end and body[end - 1][0] is None:
        end -= 1
        tail = body[end][1].as_string() + tail
        body[end] = (None, tomlkit.items.Null())
    return tail


def _merge(node: Any, data: Data) -> None:
    names = {name if name in data else plain(name): name for name in node}
    for key in names.keys() - data.keys():
        del node[names[key]]
    for key, value in data.items():
        old = node[names[key]] if key in names else None
        if isinstance(old, dict) and isinstance(value, dict):
            _merge(old, value)
        elif isinstance(old, AoT) and value and all(isinstance(each, dict) for each in value):
            _merge_entries(old, value)
        elif old is None or not _same(_bare(old), value):
            node[names.get(key, key)] = _item(value)


def _merge_entries(tables: AoT, wanted: list[Data]) -> None:
    """Update a list of tables. Each entry keeps its own comments when others are added or removed."""
    free = {at: _bare(table) for at, table in enumerate(tables)}
    paired = {}
    likenesses: list[Callable[[Data, Data], object]] = [
        _same,
        lambda old, new: any(key in old and old[key] == new.get(key) for key in ("id", "name")),
        lambda *_: True,
    ]
    for alike in likenesses:
        for number, entry in enumerate(wanted):
            at = next((at for at, old in free.items() if number not in paired and alike(old, entry)), None)
            if at is not None:
                paired[number] = tables[at]
                del free[at]
    ordered = [paired.get(number, tomlkit.table()) for number in range(len(wanted))]
    del tables[:]
    for number, (table, entry) in enumerate(zip(ordered, wanted)):
        _merge(table, entry)
        indent = table.trivia.indent if number in paired else "\n"
        tables.append(table)
        table.trivia.indent = indent


def _item(value: Any) -> Any:
    if isinstance(value, list) and len(value) > _ON_ONE_LINE and all(isinstance(each, list) for each in value):
        array = tomlkit.array()
        array.extend(value)
        return array.multiline(True)
    return value


def _bare(item: Any) -> Any:
    return tidied(item.unwrap() if isinstance(item, Item) else item, outer=False)


def _same(old: Any, new: Any) -> bool:
    """Return whether two values are equivalent.

    A formula is the same as the number that it makes, and one number the same as a list of it.
    """
    if isinstance(old, dict) and isinstance(new, dict):
        return old.keys() == new.keys() and all(_same(old[key], new[key]) for key in old)
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_same, old, new))
    return bool(old == new) or (isinstance(new, float | list) and (numbers(old) or False) == numbers(new))
