"""Write the synthetic demo tables. Run `python -m wassily.data.generate data` to make them
again."""

import csv
import sys
from pathlib import Path

import numpy as np

from wassily.analysis.arrays import Array

SEED = 1906

# Code, name, broad group, final demand, domestic inputs and imports per unit, main suppliers.
INDUSTRIES = (
    ("A01", "Agriculture", "Primary", 5200, 0.47, 0.09, "A01 C10 C20"),
    ("A02", "Forestry", "Primary", 450, 0.40, 0.04, "A02 H49"),
    ("A03", "Fishing and aquaculture", "Primary", 900, 0.42, 0.10, "C10 C19"),
    ("B", "Mining and quarrying", "Primary", 3100, 0.33, 0.08, "B D35 H49"),
    ("C10", "Food, drink and tobacco", "Manufacturing", 19500, 0.58, 0.14, "A01 A01 C10 A03"),
    ("C13", "Textiles and clothing", "Manufacturing", 3400, 0.36, 0.27, "C13 C20"),
    ("C16", "Wood products", "Manufacturing", 1300, 0.54, 0.13, "A02 A02 C16"),
    ("C17", "Paper and printing", "Manufacturing", 2100, 0.49, 0.17, "C17 C16 D35"),
    ("C19", "Refined petroleum", "Manufacturing", 4800, 0.34, 0.54, "B B"),
    ("C20", "Chemicals", "Manufacturing", 7600, 0.44, 0.27, "C20 C19 D35"),
    ("C21", "Pharmaceuticals", "Manufacturing", 6900, 0.29, 0.18, "C21 C20 M72"),
    ("C22", "Rubber and plastics", "Manufacturing", 2500, 0.41, 0.24, "C20 C22"),
    ("C23", "Glass, cement and ceramics", "Manufacturing", 1100, 0.52, 0.11, "B C23 D35"),
    ("C24", "Basic metals", "Manufacturing", 3900, 0.52, 0.27, "C24 B D35 E36"),
    ("C25", "Metal products", "Manufacturing", 3700, 0.45, 0.15, "C24 C24 C25"),
    ("C26", "Electronics", "Manufacturing", 7200, 0.30, 0.33, "C26 C27"),
    ("C27", "Electrical equipment", "Manufacturing", 4100, 0.39, 0.25, "C27 C24 C25"),
    ("C28", "Machinery", "Manufacturing", 11800, 0.44, 0.20, "C25 C28 C24"),
    ("C29", "Vehicles", "Manufacturing", 16400, 0.46, 0.30, "C29 C25 C22"),
    ("C31", "Furniture and other goods", "Manufacturing", 4300, 0.42, 0.16, "C16 C25"),
    ("D35", "Electricity and gas", "Utilities and building", 7400, 0.58, 0.09, "D35 D35 B"),
    ("E36", "Water and waste", "Utilities and building", 3600, 0.44, 0.05, "E36 D35"),
    ("F", "Construction", "Utilities and building", 34000, 0.53, 0.08, "F F C23 C25 C16"),
    ("G46", "Wholesale trade", "Trade and transport", 17500, 0.41, 0.07, "H49 H52 L68"),
    ("G47", "Retail trade", "Trade and transport", 21000, 0.36, 0.04, "L68 M69"),
    ("H49", "Land transport", "Trade and transport", 6200, 0.45, 0.07, "C19 H52 H49"),
    ("H52", "Shipping, aviation and storage", "Trade and transport", 8800, 0.49, 0.16, "H52 C19"),
    ("I", "Hotels and restaurants", "Trade and transport", 15200, 0.44, 0.06, "C10 C10 L68"),
    ("J", "Information and communication", "Business services", 16800, 0.37, 0.09, "J J C26"),
    ("K", "Finance and insurance", "Business services", 14100, 0.42, 0.06, "K K J M69"),
    ("L68", "Real estate", "Business services", 38500, 0.23, 0.01, "F K"),
    ("M69", "Professional and office services", "Business services", 9700, 0.37, 0.06, "M69 M69 J"),
    ("M72", "Research and development", "Business services", 6100, 0.32, 0.08, "M72 M69"),
    ("O84", "Public administration", "Public services", 27500, 0.28, 0.04, "M69 F J"),
    ("P85", "Education", "Public services", 20400, 0.17, 0.02, "P85 L68"),
    ("Q", "Health and social care", "Public services", 33600, 0.25, 0.06, "C21 Q"),
)
CODES = [industry[0] for industry in INDUSTRIES]
EVERYONE_BUYS = {"D35": 2.0, "G46": 4.0, "H49": 2.0, "J": 2.0, "K": 2.5, "L68": 2.0, "M69": 5.0}
DEMAND = (
    ("P3_S14", "Household consumption"),
    ("P3_S13", "Government consumption"),
    ("P51G", "Gross fixed capital formation"),
    ("P52", "Changes in inventories"),
    ("P6", "Exports"),
)
CAPITAL_GOODS = {
    "C25": 0.3,
    "C26": 0.3,
    "C27": 0.25,
    "C28": 0.45,
    "C29": 0.25,
    "F": 0.95,
    "J": 0.35,
    "M72": 0.75,
}
SLIPPED = "D35"


def _demand_shares(code: str, group: str, random: np.random.Generator) -> Array:
    exports = {
        "Primary": 0.5,
        "Manufacturing": 0.6,
        "Trade and transport": 0.2,
        "Business services": 0.2,
    }
    exported = exports.get(group, 0.02) * random.uniform(0.8, 1.2) * (code not in ("L68", "G47"))
    exported = 0.95 if code in ("B", "C24") else exported
    public = {"O84": 0.96, "P85": 0.78, "Q": 0.8, "C21": 0.4}.get(code, 0.0)
    invested = CAPITAL_GOODS.get(code, 0.0)
    stocks = random.uniform(-0.01, 0.03) if code < "D" else 0.0
    rest = 1 - invested - stocks
    return np.array(
        [
            rest * (1 - exported) * (1 - public),
            rest * (1 - exported) * public,
            invested,
            stocks,
            rest * exported,
        ]
    )


def economy() -> tuple[Array, Array, Array]:
    """Return flows, final demand and primary inputs that balance exactly at one decimal."""
    random = np.random.default_rng(SEED)
    n = len(INDUSTRIES)
    weights = random.lognormal(-1.6, 0.9, (n, n)) * (random.random((n, n)) < 0.8)
    weights[
        [CODES.index(code) for code in ("A01", "A02", "A03", "B", "G47", "O84", "P85", "Q")]
    ] *= 0.08
    for code, weight in EVERYONE_BUYS.items():
        weights[CODES.index(code)] += weight * random.uniform(0.4, 1.2, n)
    for j, industry in enumerate(INDUSTRIES):
        for code in industry[6].split():
            weights[CODES.index(code), j] += random.uniform(5, 9)
    coefficients = weights / weights.sum(axis=0) * [industry[4] for industry in INDUSTRIES]
    demand = np.array(
        [i[3] * random.uniform(0.97, 1.03) * _demand_shares(i[0], i[2], random) for i in INDUSTRIES]
    ).round(1)
    flows = (coefficients * np.linalg.solve(np.eye(n) - coefficients, demand.sum(axis=1))).round(1)
    output = flows.sum(axis=1) + demand.sum(axis=1)
    imports = (output * [industry[5] for industry in INDUSTRIES]).round(1)
    taxes = (output * random.uniform(0.005, 0.03, n)).round(1)
    added = output - flows.sum(axis=0) - imports - taxes
    labour = [
        {"L68": 0.08, "B": 0.3, "D35": 0.3, "P85": 0.86, "Q": 0.8}.get(
            code, random.uniform(0.5, 0.7)
        )
        for code in CODES
    ]
    wages = (added * labour).round(1)
    return flows, demand, np.array([imports, taxes, wages, added - wages])


def table_rows(slip: bool) -> list[list[str]]:
    """Lay the table out as an agency would. The slip moves one decimal point one place."""
    flows, demand, primary = economy()
    output = flows.sum(axis=1) + demand.sum(axis=1)
    sales, purchases = flows.sum(axis=1), flows.sum(axis=0)
    if slip:
        flows[CODES.index(SLIPPED), CODES.index(SLIPPED)] *= 10

    def row(code: str, label: str, *parts: Array) -> list[str]:
        return [code, label, *(f"{value:z.1f}" for part in parts for value in np.atleast_1d(part))]

    margins = (
        ("TOTAL", "Total intermediate use of domestic output", purchases),
        ("P7", "Use of imported products", primary[0]),
        ("D21X31", "Taxes less subsidies on products", primary[1]),
        ("D1", "Compensation of employees", primary[2]),
        ("B2A3G", "Gross operating surplus and mixed income", primary[3]),
        ("B1G", "Gross value added", primary[2] + primary[3]),
        ("P1", "Output at basic prices", output),
    )
    rows = [
        ["Synthetic input-output table: domestic use, industry by industry"],
        ["Millions of currency units, at basic prices"],
        [],
        ["", "", *CODES, "TOTAL", *(code for code, _ in DEMAND), "TU"],
        [
            "Code",
            "Industry",
            *(i[1] for i in INDUSTRIES),
            "Total intermediate use",
            *(label for _, label in DEMAND),
            "Total use",
        ],
        *(
            row(i[0], i[1], flows[k], sales[k], demand[k], output[k])
            for k, i in enumerate(INDUSTRIES)
        ),
        *(row(code, label, values, values.sum()) for code, label, values in margins),
        [],
        ["These figures are synthetic. They describe no real economy."],
    ]
    return [line + [""] * (len(rows[3]) - len(line)) for line in rows]


def capital_rows() -> list[list[str]]:
    """Return each industry's purchases of capital goods, which add up to capital formation."""
    flows, demand, primary = economy()
    shares = np.random.default_rng(SEED + 1).lognormal(0, 0.5, flows.shape) * primary[3]
    bought = demand[:, [2]] * shares / shares.sum(axis=1, keepdims=True)
    rows = (
        [code, *(f"{value:.1f}" for value in bought[CODES.index(code)])] for code in CAPITAL_GOODS
    )
    return [["code", *CODES], *rows]


def previous_rows() -> list[list[str]]:
    """Return the coefficients of an earlier edition, which knew less of the energy industries."""
    flows, demand, _ = economy()
    earlier = flows * np.random.default_rng(SEED + 3).lognormal(0, 0.02, flows.shape)
    earlier[CODES.index("B"), CODES.index("C19")] *= 0.88
    earlier[CODES.index("D35"), CODES.index("C24")] *= 1.25
    earlier /= flows.sum(axis=1) + demand.sum(axis=1)
    return [
        ["code", *CODES],
        *([code, *(f"{a:.5f}" for a in row)] for code, row in zip(CODES, earlier, strict=True)),
    ]


def job_rows() -> list[list[str]]:
    """Return each industry's jobs: its wages over a yearly pay of about 45,000."""
    pay = np.random.default_rng(SEED + 2).lognormal(np.log(0.045), 0.25, len(CODES))
    return [
        ["code", "Jobs"],
        *([code, f"{jobs:.0f}"] for code, jobs in zip(CODES, economy()[2][2] / pay, strict=True)),
    ]


def bump_rows() -> list[list[str]]:
    """Return two bell curves of extra demand, sampled far into their tails."""
    times = np.arange(-100, 261) / 20
    curves = {
        "machines": np.exp(-((times - 5) ** 2) / 2),
        "materials": np.exp(-((times - 3) ** 2) / 2) / 2,
    }
    rows = (
        [f"{time:g}", code, f"{value:.10g}"]
        for code, curve in curves.items()
        for time, value in zip(times, curve, strict=True)
    )
    return [["time", "code", "value"], *rows]


def purchasers_rows() -> tuple[list[list[str]], list[list[str]]]:
    """Return a supply table, and a use table at purchasers' prices, for the same economy.

    Each industry makes a little of its neighbour's product. Goods bear margins, most products bear
    taxes, and users differ in their rates and their imports, so that pro rata is only an estimate.
    """
    flows, demand, primary = economy()
    random, n = np.random.default_rng(SEED + 4), len(CODES)
    home, is_good = np.hstack([flows, demand]), np.array([code < "D" for code in CODES])
    output = home.sum(axis=1)
    second = (0.04 * np.minimum(output, np.roll(output, 1)) * random.random(n)).round(1)
    supply = np.diag(output - second - np.roll(second, -1))
    supply[np.arange(n), np.arange(n) - 1] = supply[np.arange(n) - 1, np.arange(n)] = second

    def layer(base: Array, rates: Array, by_final_use: list[float]) -> Array:
        by_user = np.append(np.ones(n), by_final_use) * random.lognormal(0, 0.2, base.shape)
        return np.asarray(base * rates[:, None] * by_user).round(1)

    imported = layer(home, np.where(is_good, 1, 0.08), [0.5, 0.2, 0.5, 0, 0])
    imported[:, :n] = (imported[:, :n] * primary[0] / imported[:, :n].sum(axis=0)).round(1)
    use = home + imported
    taxes = layer(use, random.uniform(0.01, 0.04, n), [5, 1, 2, 0, 0])
    margins = []
    for code, rate in (("G46", 0.06), ("H49", 0.015)):
        paid = layer(use, rate * is_good, [2, 1, 1, 0, 1])
        room = 0.8 * use[CODES.index(code)] / np.maximum(paid.sum(axis=0), 1e-9)
        paid = (paid * np.clip(room, 0, 1)).round(1)
        paid[CODES.index(code)] = -paid.sum(axis=0)
        margins.append(paid)
    use += taxes + sum(margins)
    added = output - use[:, :n].sum(axis=0)
    wages = np.minimum(primary[2], 0.9 * added).round(1)
    beside = np.array([part.sum(axis=1) for part in (imported, *margins, taxes)]).T
    names = ["Imports", "Trade margins", "Transport margins", "Taxes less subsidies on products"]

    def table(
        title: str, heads: list[str], cells: Array, *below: tuple[str, str, Array]
    ) -> list[list[str]]:
        lines = [*((i[0], i[1], own) for i, own in zip(INDUSTRIES, cells, strict=True)), *below]
        rows = [
            [f"Synthetic {title}"],
            ["Code", "Product", *CODES, *heads],
            *([code, label, *(f"{v:z.1f}" for v in own)] for code, label, own in lines),
        ]
        return [line + [""] * (len(rows[1]) - len(line)) for line in rows]

    return (
        table("supply table at basic prices", names, np.hstack([supply, beside])),
        table(
            "use table at purchasers' prices",
            [label for _, label in DEMAND],
            use,
            ("D1", "Compensation of employees", wages),
            ("B2A3G", "Gross operating surplus and mixed income", added - wages),
        ),
    )


def later_rows() -> list[list[str]]:
    """Return a later year's output and value added, after uneven growth."""
    flows, demand, primary = economy()
    random = np.random.default_rng(SEED + 5)
    output = (flows.sum(axis=1) + demand.sum(axis=1)) * random.lognormal(0.06, 0.03, len(CODES))
    share = primary[2:].sum(axis=0) / (flows.sum(axis=1) + demand.sum(axis=1))
    added = output * share * random.lognormal(0, 0.02, len(CODES))
    rows = ([c, f"{x:.1f}", f"{v:.1f}"] for c, x, v in zip(CODES, output, added, strict=True))
    return [["code", "output", "value_added"], *rows]


def world_rows() -> list[list[str]]:
    """Return three regions that trade, with jobs and CO2. Households emit some of their own."""
    random, regions = np.random.default_rng(SEED + 6), ("North", "South", "East")
    codes = [
        f"{region}_{product}" for region in regions for product in ("Food", "Goods", "Services")
    ]
    homes = np.arange(9) // 3
    flows = (random.uniform(40, 400, (9, 9)) * np.where(homes[:, None] == homes, 1, 0.12)).round()
    is_home = homes[:, None] == np.arange(3)
    demand = (random.uniform(400, 1500, (9, 3)) * np.where(is_home, 1, [0.3, 0.08, 0.04])).round()
    output = flows.sum(axis=1) + demand.sum(axis=1)
    emitted = output * np.outer([0.5, 1, 1.6], [0.4, 0.9, 0.1]).ravel()
    lines = {
        **dict(zip(codes, np.hstack([flows, demand]), strict=True)),
        "Value added": output - flows.sum(axis=0),
        "Output": output,
        "CO2 (kt)": np.append(emitted, [420, 310, 260]),
        "Employment (thousands)": output * np.repeat([0.02, 0.05, 0.08], 3),
    }
    rows = [[name, *(f"{value:.0f}" for value in values)] for name, values in lines.items()]
    head = ["code", *codes, *(f"{region}_Households" for region in regions)]
    return [head, *(row + [""] * (len(head) - len(row)) for row in rows)]


def write_all(folder: Path) -> None:
    """Write every generated file."""
    supply, use = purchasers_rows()
    files = {
        "purchasers_supply.csv": supply,
        "purchasers_use.csv": use,
        "world.csv": world_rows(),
        "update_totals.csv": later_rows(),
        "demo_table.csv": table_rows(slip=False),
        "demo_table_slipped.csv": table_rows(slip=True),
        "demo_investment.csv": capital_rows(),
        "ten_raa_bumps.csv": bump_rows(),
        "demo_jobs.csv": job_rows(),
        "demo_previous.csv": previous_rows(),
        "demo_groups.csv": [["sector", "group"], *([i[0], i[2]] for i in INDUSTRIES)],
    }
    for name, rows in files.items():
        with (folder / name).open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    write_all(Path(sys.argv[1]))
