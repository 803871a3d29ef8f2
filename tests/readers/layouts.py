"""Lay a random synthetic economy out in the ways that agencies do."""

import random
from dataclasses import dataclass, field

import numpy as np

TRADES = (
    "Crop production;Forestry;Fishing;Mining;Food products;Textiles;Wood and paper;Chemicals;"
    "Basic metals;Machinery;Vehicles;Electricity supply;Construction;Wholesale trade;Land "
    "transport;"
    "Hotels;Publishing;Finance;Real estate;Government services;Education;Households as employers"
).split(";")
KEYS = (
    "sub demand1 demand2 demand3 demand use imports taxes wages surplus added output supply".split()
)
SUBTOTALS = ("Subtotal", "Primary branches")
MARGIN_LIKE_NAMES = ("Services, total", "Sum", "Control", "Taxes", "Capital")
WORDS = {
    "english": "Total intermediate;Households;Gross fixed capital formation;Exports;Total final "
    "demand;"
    "Total use;Imports;Taxes on products;Compensation of employees;Operating surplus;"
    "Value added;"
    "Output;Total supply",
    "codes": "TOTAL;P3_S14;P51G;P6;TFU;TU;P7;D21X31;D1;B2A3G;B1G;P1;TS_BP",
    "spanish": "Consumo intermedio total;Consumo de hogares;Formación bruta de capital fijo;"
    "Exportaciones;"
    "Demanda final;Utilización total;Importaciones;Impuestos sobre "
    "productos;Remuneraciones;Excedente bruto;"
    "Valor agregado;Producción;Oferta total",
    "japanese": "内生部門計;民間消費支出;総固定資本形成;輸出;"
    "最終需要計;需要合計;輸入;関税;雇用者所得;営業余剰;"
    "粗付加価値部門計;国内生産額;総供給",
    "unknown": "Zarn;Olbet;Miruk;Pessa;Quilt wen;Brakka;Tuvo;Nelp;Ghor;Ulmi;Wexa;Drovan;Skell",
}


@dataclass
class Line:
    """A row or column: its texts, and the lines of the plain table that it adds up."""

    code: str
    label: str
    members: list
    sign: int = 1
    region: str = ""


@dataclass
class Layout:
    cells: list
    flows: np.ndarray
    output: np.ndarray
    names: list
    """For each sector, the texts by which a reading may name it."""
    decimals: int
    language: str
    keys: dict = field(default_factory=dict)
    traits: list = field(default_factory=list)
    value_added: np.ndarray | None = None
    """None where no reader could tell it from imports and taxes."""


def economy(rng, n, decimals, with_imports):
    """Return the plain table: sectors, then three demands or four primary inputs, then imports."""
    numbers = np.random.default_rng(rng.randrange(1 << 30))
    sizes = numbers.lognormal(8, 0.8, n)
    shares = numbers.lognormal(0, 1, (n, n)) * (numbers.random((n, n)) < 0.85) + 1e-3 * np.eye(n)
    shares *= numbers.uniform(0.2, 0.55, n) / shares.sum(axis=0)
    demand = sizes[:, None] * numbers.dirichlet([4, 2, 2], n)
    imports = with_imports * demand.sum(axis=1) * numbers.uniform(0, 0.5, n)
    output = np.linalg.solve(np.eye(n) - shares, demand.sum(axis=1) - imports)
    plain = np.zeros((n + 5, n + 4))
    plain[:n, :n], plain[:n, n : n + 3], plain[:n, n + 3] = shares * output, demand, imports
    weights = numbers.dirichlet([3, 1, 8, 5], n).T * [[not with_imports], [1], [1], [1]]
    plain[n : n + 4, :n] = weights / weights.sum(axis=0) * (output - plain[:n, :n].sum(axis=0))
    plain[n + 4, :n] = imports
    if rng.random() < 0.5:  # balanced after rounding, rather than before it
        plain = plain.round(decimals)
        output = plain[:n, : n + 3].sum(axis=1) - plain[:n, n + 3]
        plain[n + 3, :n] += output - plain[: n + 4, :n].sum(axis=0)
    return plain, output


def random_layout(seed):
    rng = random.Random(seed)
    traits = []

    def has(trait, chance):
        found = rng.random() < chance
        traits.extend([trait] * found)
        return found

    # These traits are drawn apart, so that adding one leaves the rest of each layout as it is.
    dressing = random.Random(f"dressing {seed}")

    def is_dressed(trait, chance):
        is_chosen = dressing.random() < chance
        if is_chosen:
            traits.append(trait)
        return is_chosen

    def pick(*options):
        traits.append(rng.choice(options))
        return traits[-1]

    regions = ["North", "South", "West"][: rng.choice([2, 3])] if has("regions", 0.12) else [""]
    count = rng.randint(3, 6) if regions[0] else rng.randint(3, len(TRADES))
    n, decimals = count * len(regions), rng.choice([0, 1, 2, 4])
    language = pick(*WORDS, "english", "english")
    words = dict(zip(KEYS, WORDS[language].split(";"), strict=True))
    with_imports = has("includes imports", 0.25)
    plain, output = economy(rng, n, decimals, with_imports)

    style = pick("letters", "padded", "ordinal", "dotted", "ranges")
    codes = {
        "letters": ["NA", *(f"{chr(66 + i // 3)}{10 + 3 * i}" for i in range(count - 1))],
        "padded": [f"{i + 1:02}" for i in range(count)],
        "ordinal": [str(i + 1) for i in range(count)],
        "dotted": [f"{30 + i // 3}.{10 * (i % 3) + 10 + i % 2}" for i in range(count)],
        "ranges": [f"{3 * i + 1:02}T{3 * i + 3:02}" for i in range(count)],
    }[style]
    stub = pick("code", "both", "both", "label", "joined")
    head = stub if has("same headers", 0.7) or stub != "both" else pick("code", "label")
    prefixes = ("", "")
    if style in ("letters", "ranges") and {stub, head} <= {"code", "both"} and not regions[0]:
        prefixes = rng.choice([("", ""), ("CPA_", ""), ("", "IND_"), ("DOM_", "D")])
        traits.append(str(prefixes))
    trades = list(TRADES)
    if count > 3 and is_dressed("sector named like a margin", 0.15):
        trades[dressing.randrange(2, count)] = dressing.choice(MARGIN_LIKE_NAMES)
    sectors = [(region, codes[i], trades[i]) for region in regions for i in range(count)]
    rows, columns = (
        [
            Line(prefix + code, label, [k], region=region)
            for k, (region, code, label) in enumerate(sectors)
        ]
        for prefix in prefixes
    )
    names = [{row.code, row.label, code} for row, (_, code, _) in zip(rows, sectors, strict=True)]
    if regions[0]:
        names = [
            {f"{sector[0]}_{name}" for name in known}
            for sector, known in zip(sectors, names, strict=True)
        ]
    if style != "ordinal" and not regions[0] and n > 6:
        if has("parents", 0.25):
            start, size, after = rng.randrange(n - 4), rng.randint(2, 4), rng.random() < 0.5
            for lines, prefix in zip((rows, columns), prefixes, strict=True):
                parent = Line(prefix + "Z99", "Heavy group", list(range(start, start + size)))
                lines.insert(start + size * after, parent)
        elif has("subtotal of one", 0.15):
            for lines, prefix in zip((rows, columns), prefixes, strict=True):
                lines.insert(2, Line(prefix + "Z98", "Woodland", [1]))
        elif has("inner subtotal", 0.15):
            rng.choice([rows, columns]).insert(4, Line("", rng.choice(SUBTOTALS), [0, 1, 2, 3]))
    if (
        not regions[0]
        and not any(line.label in SUBTOTALS for line in columns)
        and has("shuffled", 0.25)
    ):
        rng.shuffle(columns)

    is_plain = not regions[0] and len(rows) == len(columns) == n
    is_in_order = is_plain and "shuffled" not in traits
    if is_in_order and n > 3 and has("other headers", 0.15):
        columns = [Line(f"w{chr(97 + k)}", f"Branch {chr(97 + k) * 3}", [k]) for k in range(n)]
        names = [known | {c.code, c.label} for known, c in zip(names, columns, strict=True)]
    elif is_plain and n > 3 and has("misspelt", 0.15):
        k = rng.randrange(n)
        columns[k] = Line(columns[k].code + "x", columns[k].label + "x", columns[k].members)

    def margin(key, members, sign=1):
        is_code = language == "codes"
        return Line(words[key] if is_code else "", "" if is_code else words[key], members, sign)

    everything = list(range(n))
    demands = [margin(f"demand{k + 1}", [n + k]) for k in range(3)]
    inputs = [
        margin(key, [n + k]) for k, key in enumerate(("imports", "taxes", "wages", "surplus"))
    ][with_imports:]
    if has("subtotals", 0.6):
        rows.append(margin("sub", everything))
        columns.append(margin("sub", everything))
        demands.append(margin("demand", [n, n + 1, n + 2]))
        inputs.insert(len(inputs) - 2 * (rng.random() < 0.3), margin("added", [n + 2, n + 3]))
    no_output = has("no output row", 0.2)
    if not no_output:
        inputs.append(margin("output", list(range(n + 4))))
    if with_imports and language != "unknown" and has("imports as a row", 0.5):
        inputs += [margin("imports", [n + 4]), margin("supply", list(range(n + 5)))]
    elif with_imports:
        demands.append(margin("imports", [n + 3], rng.choice([1, -1])))
    if has("total column", 0.7):
        demands.append(
            margin("use" if with_imports or rng.random() < 0.5 else "output", list(range(n + 3)))
        )
    if has("memo row", 0.15):
        inputs.insert(rng.choice([0, len(inputs)]), Line("", "Homegrown", [0, n + 2]))
    if (
        not no_output
        and not {"other headers", "misspelt"} & set(traits)
        and language != "unknown"
        and has("no primary inputs", 0.1)
        and not with_imports
    ):
        inputs = inputs[-1:]
    is_keyed = not regions[0] and "other headers" not in traits
    if language == "codes" and is_keyed and stub != "label" and has("demand inside", 0.3):
        columns.insert(2, demands.pop(0))
    rows, columns = rows + inputs, columns + demands
    if (
        style == "ordinal"
        and stub == head == "both"
        and language != "codes"
        and not regions[0]
        and has("margins numbered", 0.4)
    ):
        for lines in (rows, columns):
            for k, line in enumerate(lines[n:], n + 1):
                line.code = str(k)

    def texts(line, how):
        own = {
            "code": [line.code or line.label],
            "label": [line.label or line.code],
            "both": [line.code, line.label],
            "joined": [f"{line.code} {line.label}".strip()],
        }[how]
        return [line.region] * bool(regions[0]) + own

    def body(table):
        return [
            texts(row, stub)
            + [
                round(
                    column.sign * float(table[np.ix_(row.members, column.members)].sum()), decimals
                )
                if i < len(rows) - len(inputs) or j < len(columns) - len(demands)
                else ""
                for j, column in enumerate(columns)
            ]
            for i, row in enumerate(rows)
        ]

    left = len(texts(rows[0], stub))
    header = [
        [""] * left + list(level) for level in zip(*(texts(c, head) for c in columns), strict=True)
    ]
    lines = body(plain)
    if regions[0] and has("merged", 0.6):
        header[0] = [
            text if text != before else ""
            for text, before in zip(header[0], ["", *header[0]], strict=False)
        ]
        for k in range(n - 1, 0, -1):
            lines[k][0] = "" if lines[k][0] == lines[k - 1][0] else lines[k][0]
    if has("corner", 0.5):
        header[-1][left - 1] = "Industry"
    if is_in_order and stub == head == "both" and is_dressed("line numbers", 0.2):
        lines = [[number, *line] for number, line in enumerate(lines, 1)]
        names = [known | {str(number)} for number, known in enumerate(names, 1)]
        header = [["", *line] for line in header]
        left += 1
        header.append([""] * left + list(range(1, len(columns) + 1)))
    if not regions[0] and is_dressed("unit row", 0.1):
        header.append([""] * left + ["1000 crowns"] * len(columns))
    if not regions[0] and is_dressed("group headings", 0.1):
        headings = [""] * len(header[0])
        headings[left] = "Branches"
        headings[-len(demands)] = "Other uses"
        header.insert(0, headings)
    keys = {}
    if is_keyed and has("years", 0.1):
        other = body(economy(rng, n, decimals, with_imports)[0])
        lines = [[2018, *line] for line in other] + [[2019, *line] for line in lines]
        header = [["Year" if k == 0 else "", *line] for k, line in enumerate(header)]
        keys = {"select": {"Year": 2019}}
    cells = header + lines
    if not (keys or regions[0]):
        first_use = left + len(columns) - len(demands)
        if has("pages", 0.15):
            for at in range(left + 3, len(cells[0]), 3)[::-1]:
                cells = [[*line[:at], "", *line[:left], *line[at:]] for line in cells]
            if is_dressed("page titles", 0.5):
                titles = [""] * len(cells[0])
                for at in range(left, len(titles), left + 4):
                    titles[at] = "INPUT-OUTPUT TABLE (continued)"
                cells.insert(0, titles)
                header = [titles, *header]
        elif has("demand apart", 0.15):
            cells = [[*line[:first_use], "", *line[:left], *line[first_use:]] for line in cells]
        if n > 5 and has("page break", 0.1):
            cells[len(header) + 4 : len(header) + 4] = [[], *map(list, cells[: len(header)])]
    names_its_buyers = language != "unknown" and "no primary inputs" not in traits
    is_one_page = not {"pages", "demand apart", "page break"} & set(traits)
    if names_its_buyers and is_one_page and not keys and is_dressed("on its side", 0.12):
        cells = [list(line) for line in zip(*cells, strict=True)]
        header, left = cells[:left], len(header)
    if n > 4 and not keys and has("scrap", 0.1):
        cells += [[], ["Chart", "Big", "Small"], ["Big", 5, 7], ["Small", 2, 9]]
    if not (keys or regions[0]) and is_dressed("workings beneath", 0.1):
        labels = [texts(row, stub)[0] for row in rows if len(row.members) == 1][:n]
        if len(rows) - len(inputs) - ("subtotals" in traits) == n:
            shares = np.random.default_rng(seed).uniform(0, 0.1, (n, n)).round(4).tolist()
            cells += [[], ["Workings"], ["", *labels]]
            cells += [[label, *row] for label, row in zip(labels, shares, strict=True)]
    if has("spacer rows", 0.3):
        for _ in range(3):
            cells.insert(rng.randint(len(header), len(cells)), [""] * len(header[0]))
    if has("spacer columns", 0.25):
        for at in sorted(
            (rng.randint(left + len(keys), len(header[0])) for _ in range(2)), reverse=True
        ):
            cells = [[*line[:at], "", *line[at:]] for line in cells]
    if has("titles", 0.5):
        cells = [
            ["Symmetric input-output table, 2019"],
            ["Millions, at basic prices"],
            [],
            *cells,
            [],
            ["Source: synthetic data."],
        ]
    if has("indented", 0.2):
        cells = [["", *line] for line in cells]
    width = max(map(len, cells))
    cells = [line + [""] * (width - len(line)) for line in cells]
    is_known = language != "unknown" and "no primary inputs" not in traits
    added = plain[n + 2 : n + 4, :n].sum(axis=0) if is_known else None
    flows = plain[:n, :n].round(decimals)
    return Layout(cells, flows, output, names, decimals, language, keys, traits, added)
