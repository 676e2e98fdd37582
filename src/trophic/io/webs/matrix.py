"""Matrices: square or not, labelled or not, of marks, weights or signs."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from trophic.errors import InputError, listed, quoted
from trophic.io.webs import labels, vocabulary
from trophic.io.webs.cells import is_missing, readings
from trophic.io.webs.draft import Clue, Draft, Strength, grouped
from trophic.io.webs.grid import HEAD, Grid, filled, may_be_header
from trophic.io.webs.reading import Reading
from trophic.io.webs.table import Table, note_skipped
from trophic.io.webs.traits import read_traits
from trophic.web.web import MAX_LINKS, MAX_SPECIES

Column = tuple[str, Sequence[str]]
"""A header and the cells below it."""

_MARKS = dict.fromkeys(("x", "true", "t", "yes", "y", "*", "✓", "+"), 1.0)
_MARKS |= dict.fromkeys(("false", "f", "no", "n"), 0.0)
_BOTH_SIGNS = ("+/-", "-/+", "±", "+-")
_TRAIT_HEADERS = " ".join(f"{name} {more}" for name, more in vocabulary.SPECIES_TRAITS.items())
_DATABASES = {r"WEB\d+\b": "GlobalWeb", r"FW_\d+": "the Web of Life"}


@dataclass
class Matrix:
    """A matrix taken apart. `cells` has a sequence per column, `body` the grid row of each row."""

    grid: Grid
    body: list[int]
    row_labels: Sequence[str]
    column_labels: Sequence[str]
    cells: list[Sequence[str]]
    row_names: Sequence[str] = ()
    traits: list[Column] = field(default_factory=list)
    captions: list[str] = field(default_factory=list)
    skipped: list[int] = field(default_factory=list)


def find(grid: Grid) -> Matrix | None:
    """The matrix in a grid, or None if there is no block of numbers or marks with labels to fit."""
    width = max(map(len, grid.rows))
    if min(width, len(grid.rows)) < 2:
        return None
    header = _header_row(grid.rows[:HEAD])
    return _unlabelled(grid, header) or _labelled(grid, header, width)


def shared_names(grid: Grid) -> int:
    """How many of the first rows have a name that also heads a column of a matrix."""
    try:
        found = find(replace(grid, rows=grid.rows[:HEAD]))
    except InputError:
        return 0
    both = set(found.row_labels) & set(found.column_labels) if found else ()
    return sum(not _is_entry(label) for label in both)


def read(matrix: Matrix, reading: Reading) -> Draft:
    """The draft of a matrix, with a pair (row, column) for each link."""
    grid, rows, columns = matrix.grid, matrix.row_labels, matrix.column_labels
    if (size := max(len(rows), len(columns))) > MAX_SPECIES:
        raise InputError(f"{grid.origin}: {size:,} species is past the limit of {MAX_SPECIES:,}.")
    if set(reading.link_types) - {"all"} or reading.where:
        raise InputError(f"{grid.origin} is a matrix; --link-types and --where need a link list.")
    note_skipped(grid, matrix.skipped, reading)
    pairing = labels.pair(grid.origin, rows, columns, reading)
    shown = matrix.row_names or (columns if labels.are_automatic(rows) else rows)
    names = {str(k): name for k, name in enumerate(shown if len(shown) == len(rows) else rows)}
    keys = [str(pairing.get(k, f"column {k}")) for k in range(len(columns))]
    names |= {key: label for key, label in zip(keys, columns, strict=True) if key not in names}

    weights = _links(matrix, keys, reading)
    draft = Draft(grid.origin, ("the rows", "the columns"), names, list(weights))
    draft.check_size()
    draft.numbered = labels.are_automatic(list(names.values()))
    if set(weights.values()) - {1.0}:
        draft.link_traits["weight"] = list(weights.values())
    if matrix.traits:
        headers, cells = zip(*matrix.traits, strict=True)
        if named := listed(filter(None, headers), 6):
            reading.note(f"{grid.origin}: these columns were read as traits, not species: {named}.")
        table = Table(
            grid.origin, headers, cells, [grid.lines[k] for k in matrix.body], grid.numbers
        )
        for trait, values in read_traits(table, vocabulary.SPECIES_TRAITS, reading).items():
            draft.traits[trait] = {str(k): value for k, value in enumerate(values)}
    clues = (_caption(matrix), _diets(weights), _margins(matrix, pairing), _database(grid.origin))
    draft.clues = [clue for clue in clues if clue]
    return draft


def _is_entry(cell: str) -> bool:
    return is_missing(cell) or cell.lower() in _MARKS or cell in _BOTH_SIGNS or bool(readings(cell))


def _holds_entries(column: Sequence[str]) -> bool:
    """Whether a column is one of entries, perhaps with a slip or two in it."""
    others = sum(count for cell, count in Counter(column).items() if not _is_entry(cell))
    return 2 * others < filled(column) or not others


def _header_row(head: list[list[str]]) -> int:
    """The row that has the most row labels in it, or else the first that is about full."""
    widest = max(map(filled, head))
    full = [k for k, row in enumerate(head) if filled(row) >= max(widest - 2, (widest + 1) // 2)]

    def shared(k: int) -> int:
        below = {cell for row in head[k + 1 :] for cell in [*filter(None, row)][:2]}
        return sum(not _is_entry(cell) for cell in below.intersection(head[k]))

    wide = [k for k in full if may_be_header(head[k])] or full
    return max(wide[:4], key=shared)


def _unlabelled(grid: Grid, start: int) -> Matrix | None:
    """A square block of entries with labels on at most one side."""
    rows = grid.rows[start:]
    margin = min(next(k for k, cell in enumerate(row) if cell) for row in rows)
    size = filled(rows[0])
    if not 0 <= len(rows) - size + 1 <= 2 or any(filled(row) != size for row in rows):
        return None
    rows = [row[margin : margin + size] for row in rows]
    top, side = rows[0], [row[0] for row in rows]
    if len(rows) == size + 1 and len(set(top)) == size:
        names, rows = top, rows[1:]
    elif len(rows) == size - 1 and not any(map(readings, side)):
        names, rows = side, [row[1:] for row in rows]
    elif len(rows) == size and not (top[1:] == side[1:] and len(set(top[1:])) == size - 1 > 2):
        names = [str(k + 1) for k in range(size)]
    else:
        return None
    entries = set().union(*rows)
    if len(rows) < 2 or not all(map(_is_entry, entries)) or (size < 4 and "0" not in entries):
        return None
    body = list(range(len(grid.rows) - len(rows), len(grid.rows)))
    return Matrix(grid, body, names, names, list(zip(*rows, strict=True)))


def _labelled(grid: Grid, header: int, width: int) -> Matrix | None:
    top = grid.rows[header] + [""] * (width - len(grid.rows[header]))
    body, skipped = _body(grid, header)
    if not body:
        return None
    padded = (grid.rows[k] + [""] * (width - len(grid.rows[k])) for k in body)
    columns: list[Column] = [
        (h, c) for h, c in zip(top, zip(*padded, strict=True), strict=True) if h or any(c)
    ]
    # The labels are in the column that has the most headers in it, and that need not be the first.
    texts = {label for label in top if not _is_entry(label)}
    columns.insert(
        0, columns.pop(max(range(len(columns)), key=lambda k: len(texts & {*columns[k][1]})))
    )
    margin = _margin(columns)
    if len(columns) == margin:
        return None
    heads = {label for label, _ in columns[margin:]}
    # Of several label columns, one may hold the ids that head the columns and another the names.
    at = max(range(margin), key=lambda k: (len(heads & {*columns[k][1]}), _variety(columns[k][1])))
    named = max(range(margin), key=lambda k: _variety(columns[k][1]))
    row_labels = [own or name for own, name in zip(columns[at][1], columns[named][1], strict=True)]
    matrix = Matrix(grid, body, row_labels, [], [], skipped=skipped)
    if all(map(readings, filter(None, columns[at][1]))) and _variety(columns[named][1]):
        matrix.row_names = [
            n or label for n, label in zip(columns[named][1], row_labels, strict=True)
        ]
    matrix.traits = [columns[k] for k in range(margin) if k not in (at, named)]
    matrix.captions = [
        " ".join(h for h, _ in columns[:margin]),
        *(" ".join(row) for row in grid.rows[:header]),
    ]

    block: list[Column] = [
        (h, c) for h, c in columns[margin:] if h in row_labels or not vocabulary.is_total(h)
    ]
    for end in (0, -1):
        while len(block) > 1 and _is_trait(*block[end], row_labels, block):
            matrix.traits.append(block.pop(end))
    matrix.column_labels, matrix.cells = [h for h, _ in block], [c for _, c in block]
    shared = set(map(vocabulary.folded, row_labels)) & set(map(vocabulary.folded, heads))
    if not block or 2 * sum(map(_holds_entries, matrix.cells)) <= len(block):
        return None
    if not shared and (len(block) < 2 or any(_names_trait(h) for h, _ in matrix.traits)):
        return None
    if readings(columns[0][0]) and set(row_labels) != heads:
        return (
            None  # With a number in the corner, the first row is a link between numbered species.
        )
    _check_labelled(matrix)
    return matrix


def _body(grid: Grid, header: int) -> tuple[list[int], list[int]]:
    """The rows of the matrix, and those below its header that are remarks or totals."""
    heads = set(grid.rows[header])
    rows = range(header + 1, len(grid.rows))
    dense = sum("0" in grid.rows[k] for k in rows) > len(rows) / 2
    start = min(
        next(k for k, cell in enumerate(grid.rows[line]) if cell) for line in [header, *rows]
    )
    body: list[int] = []
    skipped: list[int] = []
    for k in rows:
        row = grid.rows[k]
        first = next(filter(None, row))
        remark = filled(row) == 1 and (dense or vocabulary.is_remark(first))
        aside = (remark and first not in heads) or (k == header + 1 and _is_subheader(row, start))
        total = vocabulary.is_total(first) and k >= len(grid.rows) - 3
        # The Web of Life may end a matrix with a row of abundances.
        trait = (
            k == rows[-1]
            and first not in heads - {grid.rows[header][-1]}
            and len(first) > 2
            and _names_trait(first)
        )
        (skipped if aside or total or trait or row == grid.rows[header] else body).append(k)
    return body, skipped


def _is_subheader(row: list[str], start: int) -> bool:
    """Whether a row has no label in the column `start`, and holds units or the columns' numbers."""
    cells = [cell for cell in row if cell]
    numbering = len(cells) > 2 and labels.are_automatic(cells)
    return not row[start] and (numbering or (len(cells) > 1 and not any(map(readings, cells))))


def _margin(columns: list[Column]) -> int:
    """How many columns on the left hold labels. The first always does."""
    count = 1
    while count < len(columns) and not _holds_entries(columns[count][1]):
        count += 1
    return count


def _variety(column: Sequence[str]) -> int:
    return sum(not readings(cell) for cell in set(column) if cell)


def _names_trait(header: str) -> bool:
    return vocabulary.certainty(header, _TRAIT_HEADERS) is not None


def _is_trait(header: str, cells: Sequence[str], rows: Sequence[str], block: list[Column]) -> bool:
    """Whether a column at the edge of the block describes the rows, and is no species."""
    if header in rows:
        return False
    if not _holds_entries(cells):
        return True
    binary = {"", "0", "1"}
    if set(cells) <= binary:
        return len(header) > 2 and _names_trait(header)
    species = [c for h, c in block if h in rows]
    return _names_trait(header) or (len(species) > 2 and all(set(c) <= binary for c in species))


def _check_labelled(matrix: Matrix) -> None:
    grid = matrix.grid
    if "" in matrix.row_labels:
        place = grid.place(matrix.body[matrix.row_labels.index("")])
        raise InputError(f"{place} has entries but no label. Name the species, or delete the row.")
    if "" in matrix.column_labels:
        cells = matrix.cells[matrix.column_labels.index("")]
        place = grid.place(matrix.body[next(k for k, cell in enumerate(cells) if cell)])
        raise InputError(
            f"{place} has an entry in a column with no label. Name the species, or put quotation "
            "marks around a name or number that has a comma in it."
        )


def _links(matrix: Matrix, keys: list[str], reading: Reading) -> dict[tuple[str, str], float]:
    """The weight of each link, by the keys of its row and its column, row by row."""
    grid = matrix.grid
    distinct = sorted(set().union(*matrix.cells))
    values = {c: _MARKS[c.lower()] for c in distinct if c.lower() in _MARKS}
    values |= grid.numbers.parse(distinct) | {c: 1.0 for c in distinct if c in _BOTH_SIGNS}
    # A dash is a sign beside plus signs, and a blank otherwise.
    values |= {dash: -1.0 for dash in "-–−" if dash in distinct and "+" in distinct}
    negative = {c for c, value in values.items() if value < 0 or c in _BOTH_SIGNS}
    unknown = {c for c in distinct if c not in values and not is_missing(c)}
    if unknown or (negative and not reading.signs):
        _refuse(matrix, unknown or negative, bool(unknown))
    zeros = any(value == 0 for value in values.values())
    if gaps := {c for c in distinct if c not in values and (zeros or c not in "-.")}:
        count = sum(column.count(cell) for column in matrix.cells for cell in gaps)
        reading.note(f"{grid.origin}: blank or missing entries count as no link ({count:,} cells).")

    def where(wanted: set[str]) -> dict[tuple[str, str], float]:
        count = sum(sum(map(wanted.__contains__, column)) for column in matrix.cells)
        if count > MAX_LINKS:
            raise InputError(f"{grid.origin}: {count:,} links is past the limit of {MAX_LINKS:,}.")
        return {
            (str(row), key): values[cell]
            for row, cells in enumerate(zip(*matrix.cells, strict=True))
            for key, cell in zip(keys, cells, strict=True)
            if cell in wanted
        }

    links = where({cell for cell, value in values.items() if value > 0})
    if reading.signs == "paired":
        harms = where(negative)
        links = {(a, b): weight for (a, b), weight in links.items() if (b, a) in harms}
    return links


def _refuse(matrix: Matrix, cells: set[str], unreadable: bool) -> None:
    row, column, cell = next(
        (row, column, cell)
        for row, entries in enumerate(zip(*matrix.cells, strict=True))
        for column, cell in enumerate(entries)
        if cell in cells
    )
    place = f"{matrix.grid.place(matrix.body[row])}, column {quoted(matrix.column_labels[column])}"
    if unreadable:
        raise InputError(f"{place}: {quoted(cell)} is not a number. Write 1, a weight or 0.")
    raise InputError(
        f"{place}: {quoted(cell)} makes this a signed matrix of effects, not of who eats whom. "
        "Pass --signs paired for a link wherever a positive effect is answered by a negative one, "
        "or --signs positive for a link at every positive effect."
    )


def _caption(matrix: Matrix) -> Clue | None:
    """What the corner cell or a title says: "prey \\ predator", or "rows are consumers"."""
    for k, caption in enumerate(matrix.captions):
        said = vocabulary.words(caption)
        text = " ".join(said)
        sides = [
            s[0]
            for word in said
            if (s := vocabulary.side(word)) and s[0] in ("resource", "consumer")
        ]
        axes = re.findall(r"\b(row|col)(?:umn)?s?\b", text)
        way = None
        if effect := re.search(r"effects? of (?:the )?(row|col)", text):
            way = effect[1] == "row"
        elif eats := re.search(r"\b(row|col)(?:umn)?s? (?:eats?|consumes?|feeds? on)\b", text):
            way = eats[1] == "col"
        elif axes and sides and len(set(axes[:2])) == len(set(sides[:2])):
            way = (axes[0] == "row") == (sides[0] == "resource")
        elif k == 0 and len(said) == len(set(sides)) == 2:
            # A corner reads "rows \ columns" by custom, but people also write "predator/prey".
            strength = Strength.STATEMENT if "\\" in caption else Strength.HINT
            return Clue(sides[0] == "resource", strength, f"the corner says {quoted(caption)}")
        elif k == 0 and len(said) == len(sides) == 1:
            return Clue(sides[0] == "resource", Strength.HINT, f"the corner says {quoted(caption)}")
        if way is not None:
            return Clue(way, Strength.STATEMENT, f"the file says {quoted(caption.strip())}")
    return None


def _diets(weights: dict[tuple[str, str], float]) -> Clue | None:
    """Diet shares add up to 1 or 100 for each consumer."""

    def add_up(end: int) -> bool:
        shares = grouped((pair[end], weight) for pair, weight in weights.items())
        sums = [sum(group) for group in shares.values() if len(group) > 1]
        whole = sum(any(math.isclose(s, t, rel_tol=0.02) for t in (1, 100)) for s in sums)
        return whole >= max(2, 0.8 * len(sums))

    by_row, by_column = add_up(0), add_up(1)
    if by_row == by_column:
        return None
    return Clue(
        by_column, Strength.EVIDENCE, f"{'columns' if by_column else 'rows'} add up as diets do"
    )


def _margins(matrix: Matrix, pairing: labels.Pairing) -> Clue | None:
    """A diet table lists every species as food, and only those that eat as consumers."""
    more_rows = len(matrix.row_labels) > len(pairing)
    if more_rows == (len(matrix.column_labels) > len(pairing)):
        return None
    reason = f"some labels occur only as {'rows' if more_rows else 'columns'}, as basal species do"
    return Clue(more_rows, Strength.HINT, reason)


def _database(origin: str) -> Clue | None:
    for pattern, database in _DATABASES.items():
        if re.match(pattern, origin):
            return Clue(True, Strength.HINT, f"the file is named as those of {database} are")
    return None
