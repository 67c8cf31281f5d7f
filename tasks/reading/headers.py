"""Decides which of a file's columns is which of a table's."""

import re
from collections.abc import Iterable, Iterator, Sequence

from greenlane.schemas.columns import Table
from greenlane.schemas.input import Input
from greenlane.schemas.problems import Findings, nearest
from greenlane.tasks.reading.names import plain, vocabulary, without_unit

# A header that says its numbers are not to be taken as they stand.
_SCALED = re.compile(r"%|\bpercent|000|\bthousand|\bmillion|[(\[]\s*([km]\s?(€|\$|£|eur|usd|gbp)|[€$£]\s?[km]\b)", re.I)


def named_by(entry: str, table: str, headers: Sequence[str]) -> list[str]:
    """The headers that an entry of `input.ignore` or `input.rename` is about. An exact spelling picks out one."""
    exact = [header for header in headers if entry in (header, f"{table}.{header}")]
    return exact or [header for header in headers if plain(entry) in (plain(header), plain(table + header))]


def directions(table: Table, headers: Sequence[str], options: Input) -> Iterator[tuple[str, str, str | None]]:
    """Each entry of those settings that applies, with its header and its column, which is None to leave it unused."""
    for entry in options.rename:
        old, _, new = entry.rpartition("=")
        if column := vocabulary(table)[0].get(plain(new)):
            yield from ((entry, header, column) for header in named_by(old.strip(), table.name, headers))
    for entry in options.ignore:
        yield from ((entry, header, None) for header in named_by(entry, table.name, headers))


def directed(table: Table, headers: Sequence[str], options: Input) -> dict[str, str | None]:
    return {header: column for _, header, column in directions(table, headers, options)}


def match_columns(table: Table, headers: Sequence[str], options: Input, findings: Findings) -> dict[str, str]:
    """The header of each column that the file has."""
    told = directed(table, headers, options)
    sources: dict[str, str] = {}
    for certain, words in zip((True, False), vocabulary(table), strict=True):
        settled = set(sources)
        for header in headers:
            name = told[header] if header in told else words.get(without_unit(header))
            if name is None or name in settled:
                continue
            if name in sources:
                remedy = f'Remove one, or set input.ignore = "{table.name}.{header}" to leave it unused.'
                message = f"'{sources[name]}' and '{header}' are both the column {name}"
                findings.add(table.name, message, remedy, column=header)
                continue
            sources[name] = header
            if header not in told and _SCALED.search(header):
                remedy = f'Write them in full, or set input.rename = "{header}={name}" to take them as they stand.'
                findings.add(table.name, "the header says that its numbers are scaled", remedy, column=header)
            elif not certain:
                findings.note(f"{findings.file(table.name)}: '{header}' is read as {name}.")
    return sources


def misspelt(table: Table, header: str, present: Iterable[str]) -> list[str]:
    """The absent columns that an unknown header may have been meant as."""
    present, word = set(present), without_unit(header)
    absent = {plain(name): name for name in table.by_name if name not in present}
    if meant := nearest(word, absent, cutoff=0.8):
        return [] if word in ("country", "county", "account", "model") else [absent[meant]]
    # Two letters swapped in a short name change too much of it for the test above.
    swaps = {word[:at] + word[at + 1] + word[at] + word[at + 2 :] for at in range(min(len(word), 8) - 1)}
    if len(word) > 3 and (swapped := sorted(swaps & absent.keys())):
        return [absent[swapped[0]]]
    kinds = [name for name in table.by_name if word in ("cost", "emissions") and name.endswith(f"_{word}")]
    return [] if present.intersection(kinds) else kinds


def sort_rest(
    table: Table, rest: Sequence[str], sources: dict[str, str], options: Input, findings: Findings
) -> list[str]:
    """Report the headers that look like misspellings, and return the others: the extra columns."""
    told, extras = directed(table, rest, options), []
    for header in rest:
        if header in told or not (meant := misspelt(table, header, sources)):
            extras.append(header)
            continue
        choices = " or ".join(f"'{name}'" for name in meant)
        remedy = f'Did you mean {choices}? If not, set input.ignore = "{table.name}.{header}".'
        findings.add(table.name, "no such column", remedy, column=header)
        # Read it as meant, so that its cells are checked too and the column is not also called missing.
        sources[meant[0]] = header
    return extras
