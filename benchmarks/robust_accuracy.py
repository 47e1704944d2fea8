"""The accuracy figures of docs/robust.md, as Markdown tables, each from seeded campaigns.

    python benchmarks/robust_accuracy.py [TABLE ...]

A table is one of oracle, range, paper, waveform, trust, curved and distance. All of them take some minutes.
An estimate whose status is not `ok` counts as an infinite error.
"""

import sys

import numpy as np

from raytest import simulate

ACCURACY_M, ALLOWED_OUTAGE = 0.5, 0.1
PLANS = {
    "hall": "hall",
    "box": "box",
    "l_room": "l_room",
    "office": "office",
    "warehouse": "warehouse",
    "generated offices": {"generate": "office", "count": 10},
    "generated apartments": {"generate": "apartment", "count": 10},
}
SHIPPED = list(PLANS)[:5]
FIXED_NOISE = {
    "error_model": {
        "delay_std_s": 0.03 / 299_792_458,
        "direction_std_deg": 2,
        "threshold_db": "off",
        "merge": False,
    },
    "selection": {"rule": "earliest", "count": 12},
}
RECEIVERS = {"fixed noise": FIXED_NOISE, "default": {}}


def run(plan, methods, distances_m, count, settings):
    """The results, with `error` infinite for every failure. `count` is shared among generated plans."""
    campaign = {"seed": 11, "methods": methods, "pairs": {"distances_m": distances_m, "count": count}}
    if plan is not None:
        campaign["plan"] = PLANS[plan]
        # Through walls, the nodes of a building with many rooms still hear their observers.
        campaign["tracing"] = {"max_transmissions": 2 if plan.startswith(("office", "generated")) else 0}
    if plan is not None and plan.startswith("generated"):
        campaign["pairs"]["count"] = count // PLANS[plan]["count"]
    results = simulate(campaign | settings, workers=1)
    return results.assign(error=results["error_m"].where(results["status"] == "ok", np.inf))


def errors_of(results, method):
    return results.loc[results["estimator"] == method, "error"].to_numpy()


def quantile_cm(errors, share=0.5):
    return 100 * np.quantile(errors, share, method="inverted_cdf")


def outage(errors):
    return np.mean(errors > ACCURACY_M)


def median_and_outage(results, method):
    errors = errors_of(results, method)
    return f"{quantile_cm(errors):.1f} cm, {100 * outage(errors):.1f} %"


def usable_range(results, method):
    """The largest tested distance that passes along with all smaller ones."""
    reach = 0.0
    for distance, rows in results.groupby("nominal_distance_m"):
        if outage(errors_of(rows, method)) > ALLOWED_OUTAGE:
            return f"{reach:g} m" if reach else "none"
        reach = distance
    return f"≥ {reach:g} m"


def oracle():
    yield "plan", "`robust`", "`dd`", "`ddn`", "`robust` over `dd`, medians"
    for plan in PLANS:
        results = run(plan, ["robust", "dd", "ddn"], [2.5], 2000, FIXED_NOISE)
        ratio = quantile_cm(errors_of(results, "robust")) / quantile_cm(errors_of(results, "dd"))
        yield plan, *(median_and_outage(results, name) for name in ("robust", "dd", "ddn")), f"{ratio:.2f}"


def ranges():
    distances_m = [0.1, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10]
    methods = ["robust", "ddn", "dd"]
    yield "plan", "receiver", *(f"`{name}`" for name in methods)
    for plan in SHIPPED:
        for receiver, settings in RECEIVERS.items():
            results = run(plan, methods, distances_m, 300, settings)
            yield plan, receiver, *(usable_range(results, name) for name in methods)


def paper():
    yield "direction error", "`robust`", "`dd`", "`tau`", "`robust` over the better"
    key, degrees = "error_model.direction_std_deg", [0, 0.1, 0.25, 0.5, 1, 2, 4, 6, 8, 10, 12, 14, 16, 18]
    results = run(None, ["robust", "dd", "tau"], [1], 4000, {"statistical": {}, "sweep": {key: degrees}})
    for angle, rows in results.groupby(key):
        ours, *others = (quantile_cm(errors_of(rows, name)) for name in ("robust", "dd", "tau"))
        yield f"{angle:g}°", *(f"{median:.2f} cm" for median in (ours, *others)), f"{ours / min(others):.2f}"


def waveform():
    yield "plan", "distance", "`robust`", "`dd`", "`ddn`"
    for plan in ("l_room", "office", "warehouse"):
        results = run(plan, ["robust", "dd", "ddn"], [1, 5], 200, {"receiver": {"route": "waveform"}})
        for distance, rows in results.groupby("nominal_distance_m"):
            yield (
                plan,
                f"{distance:g} m",
                *(median_and_outage(rows, name) for name in ("robust", "dd", "ddn")),
            )


def trust():
    yield "conditions", "trusted", "of those, over 0.5 m", "over 1.5 m", "untrusted", "of those, over 0.5 m"
    conditions = {
        "default": {},
        "500 MHz": {"radio": {"bandwidth_hz": 5e8}},
        "one observer": {"observers": 1},
        "half of the MPCs dropped": {"stress": {"drop_share": 0.5}},
        "4 aliens injected a link": {"stress": {"aliens": 4}},
        "B's frame turned by 10°": {"stress": {"rotation_deg": 10}},
        "B's frame turned by 45°": {"stress": {"rotation_deg": 45}},
    }
    for name, settings in conditions.items():
        runs = [
            run(plan, ["robust"], [1, 2.5, 5], 200, settings) for plan in ("l_room", "office", "warehouse")
        ]
        status, error = (np.concatenate([each[column] for each in runs]) for column in ("status", "error_m"))
        kept, doubted = error[status == "ok"], error[status == "untrusted"]
        shares = (status == "ok", kept > 0.5, kept > 1.5, status == "untrusted", doubted > 0.5)
        yield name, *(f"{100 * share.mean():.1f} %" if len(share) else "" for share in shares)


def curved():
    methods = ["pwa_curved", "pwa", "dd"]
    yield "plan", "distance", *(f"`{name}`" for name in methods)
    for plan in ("l_room", "office", "warehouse"):
        for distance, rows in run(plan, methods, [0.5, 2.5, 5], 500, FIXED_NOISE).groupby(
            "nominal_distance_m"
        ):
            yield plan, f"{distance:g} m", *(median_and_outage(rows, name) for name in methods)


def distance():
    methods = ["robust_distance", "sort", "na", "mvue"]
    yield "channel", "distance", *(f"`{name}`" for name in methods)
    cases = {
        "the paper's": (None, {"statistical": {}}),
        "the paper's, 2 aliens": (None, {"statistical": {"aliens": 2}}),
        "l_room, fixed noise": ("l_room", FIXED_NOISE | {"selection": {"rule": "earliest", "count": 6}}),
        **{f"{plan}, default": (plan, {"selection": {"count": 6}}) for plan in SHIPPED[2:]},
    }
    for name, (plan, settings) in cases.items():
        for length, rows in run(plan, methods, [0.5, 2.5], 300, settings).groupby("nominal_distance_m"):
            errors = (errors_of(rows, method) for method in methods)
            yield (
                name,
                f"{length:g} m",
                *(f"{quantile_cm(e):.0f} / {quantile_cm(e, 0.9):.0f}" for e in errors),
            )


TABLES = {
    "oracle": oracle,
    "range": ranges,
    "paper": paper,
    "waveform": waveform,
    "trust": trust,
    "curved": curved,
    "distance": distance,
}


def main(names):
    if unknown := set(names) - set(TABLES):
        sys.exit(f"no table is named {', '.join(sorted(unknown))}; choose from {', '.join(TABLES)}")
    for name in names or TABLES:
        print(f"\n{name}\n")
        for number, cells in enumerate(TABLES[name]()):
            print("|", " | ".join(cells), "|", flush=True)
            if number == 0:
                print("| --- " * len(cells) + "|")


if __name__ == "__main__":
    main(sys.argv[1:])
