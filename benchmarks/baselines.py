"""The figures of docs/baselines.md, as Markdown tables, from seeded campaigns on plans not used for tuning.

    python benchmarks/baselines.py [fits] [ranging]

Each takes about a minute. An estimate whose status is not `ok` counts as an infinite error.
"""

import sys

import pandas as pd
from robust_accuracy import FIXED_NOISE, errors_of, outage, quantile_cm, run

PLANS = ["l_room", "office", "warehouse", "generated apartments"]
FITS = {
    "`ddn`": {"preset": "ddn"},
    "`ddn_cutoff`": {"preset": "ddn_cutoff"},
    "`huber`": {"preset": "huber"},
    "`ransac`, no turns": {"preset": "ransac", "options": {"turns": False}},
    "`ransac`": {"preset": "ransac"},
    "`dd`": {"preset": "dd"},
    "`ransac`, true pairing": {"preset": "ransac", "association": "oracle"},
}
RANGING = {
    "`twr`": {"preset": "twr"},
    "`twr_aoa`": {"preset": "twr_aoa"},
    "`first_arrivals`": {"preset": "first_arrivals"},
    "the same, `sync`": {"preset": "first_arrivals", "clock": "sync"},
    "`ransac`": {"preset": "ransac"},
}
CONDITIONS = {
    "fixed noise": FIXED_NOISE,
    "`office` diffuse preset": {"radio": {"diffuse": {"preset": "office"}}},
    "`three_antennas`": {"device": {"preset": "three_antennas"}},
    "the same, facing at random": {"device": {"preset": "three_antennas", "facing_deg": "random"}},
    "`single_antenna`": {"device": {"preset": "single_antenna"}},
}


def listed(methods):
    return [{"name": name, **settings} for name, settings in methods.items()]


def fits():
    yield "plan", *FITS
    for plan in PLANS:
        results = run(plan, listed(FITS), [1, 2.5, 5], 1000, FIXED_NOISE)
        by_distance = [rows for _, rows in results.groupby("nominal_distance_m")]
        yield (
            plan,
            *(
                ", ".join(f"{100 * outage(errors_of(rows, name)):.1f}" for rows in by_distance)
                for name in FITS
            ),
        )


def ranging():
    yield "conditions", *RANGING
    for condition, settings in CONDITIONS.items():
        results = pd.concat([run(plan, listed(RANGING), [2.5], 150, settings) for plan in PLANS])
        yield condition, *(outage_and_median(errors_of(results, name)) for name in RANGING)


def outage_and_median(errors):
    median = quantile_cm(errors)
    return f"{100 * outage(errors):.0f} %" + (f", {median:.0f} cm" if median < float("inf") else "")


if __name__ == "__main__":
    for table in (fits, ranging):
        if table.__name__ in sys.argv[1:] or not sys.argv[1:]:
            header, *rows = table()
            for cells in (header, ["---"] * len(header), *rows):
                print("|", " | ".join(cells), "|")
            print()
