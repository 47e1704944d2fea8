"""The accuracy figures of docs/robust.md, as Markdown tables, each from seeded campaigns.

    python benchmarks/robust_accuracy.py [TABLE ...]

A table is one of oracle, range, paper, waveform, trust, bound and curved. All of them take some minutes.
An estimate whose status is not `ok` counts as an infinite error.
"""

import sys

import numpy as np
from robust_cases import CONDITIONS, FIXED_NOISE, HELD_OUT, PLANS, cases, tracing
from scipy import stats

from raytest import simulate
from raytest.estimators import Status, position_robust

ACCURACY_M, ALLOWED_OUTAGE = 0.5, 0.1
SHIPPED = list(PLANS)[:5]
RECEIVERS = {"fixed noise": FIXED_NOISE, "default": {}}


def run(plan, methods, distances_m, count, settings):
    """The results, with `error` infinite for every failure. `count` is shared among generated plans."""
    campaign = {"seed": 11, "methods": methods, "pairs": {"distances_m": distances_m, "count": count}}
    if plan is not None:
        campaign["plan"] = PLANS[plan]
        campaign["tracing"] = tracing(plan)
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
    yield "plan", "`robust`", "its untrusted answers too", "`dd`", "`robust` over `dd`, medians"
    for plan in PLANS:
        results = run(plan, ["robust", "dd"], [2.5], 2000, FIXED_NOISE)
        ratio = quantile_cm(errors_of(results, "robust")) / quantile_cm(errors_of(results, "dd"))
        wrong = ~(results.loc[results["estimator"] == "robust", "error_m"] <= ACCURACY_M)
        ours, oracle = (median_and_outage(results, name) for name in ("robust", "dd"))
        yield plan, ours, f"{100 * wrong.mean():.1f} %", oracle, f"{ratio:.2f}"


def ranges():
    distances_m = [0.1, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10]
    methods = ["robust", "ransac", "dd"]
    yield "plan", "receiver", "`robust`, all answers", *(f"`{name}`" for name in methods)
    for plan in SHIPPED:
        for receiver, settings in RECEIVERS.items():
            results = run(plan, methods, distances_m, 300, settings)
            with_doubted = usable_range(results.assign(error=results["error_m"].fillna(np.inf)), "robust")
            yield plan, receiver, with_doubted, *(usable_range(results, name) for name in methods)


def paper():
    yield "direction error", "`robust`", "`dd`", "`tau`", "`robust` over the better"
    key, degrees = "error_model.direction_std_deg", [0, 0.25, 1, 2, 6, 10, 18]
    results = run(None, ["robust", "dd", "tau"], [1], 4000, {"statistical": {}, "sweep": {key: degrees}})
    for angle, rows in results.groupby(key):
        ours, *others = (quantile_cm(errors_of(rows, name)) for name in ("robust", "dd", "tau"))
        yield f"{angle:g}°", *(f"{median:.2f} cm" for median in (ours, *others)), f"{ours / min(others):.2f}"


def waveform():
    yield "plan", "distance", "`robust`", "`dd`", "`ransac`"
    for plan in ("l_room", "office", "warehouse"):
        results = run(plan, ["robust", "dd", "ransac"], [1, 5], 200, {"receiver": {"route": "waveform"}})
        for distance, rows in results.groupby("nominal_distance_m"):
            yield (
                plan,
                f"{distance:g} m",
                *(median_and_outage(rows, name) for name in ("robust", "dd", "ransac")),
            )


def judged(condition, plan):
    """Of each pair: its error, its status, its probability, and whether its 95 % region holds the truth."""
    for case in cases(condition, plan, 600 // len(condition.distances_m), seed=15):
        found, axes = position_robust(case.mpcs, **case.options), 2 if condition.planar else 3
        error = (found.displacement_m - case.displacement_m)[:, :axes, None]
        squared = np.sum(error * np.linalg.solve(found.covariance_m2[:, :axes, :axes], error), axis=(1, 2))
        yield (
            np.linalg.norm(error, axis=(1, 2)),
            found.status,
            found.probability,
            squared < stats.chi2.ppf(0.95, axes),
        )


def trust():
    yield (
        "conditions",
        "right",
        "mean probability",
        "trusted",
        "of those, wrong",
        "in their region",
        "outage by plan",
    )
    for name, condition in CONDITIONS.items():
        plans = [
            [np.concatenate(each) for each in zip(*judged(condition, plan), strict=True)] for plan in HELD_OUT
        ]
        error_m, status, probability, covered = (np.concatenate(each) for each in zip(*plans, strict=True))
        right, trusted = error_m <= ACCURACY_M, status == Status.OK
        shares = right, np.nan_to_num(probability), trusted, ~right[trusted], covered[trusted]
        outages = (np.mean((own[1] != Status.OK) | (own[0] > ACCURACY_M)) for own in plans)
        cells = (f"{100 * share.mean():.1f}" if len(share) else "" for share in shares)
        yield name, *cells, ", ".join(f"{100 * share:.0f}" for share in outages)


def bound():
    """The RMS of error over bound, for the trusted answers: the right ones, and all."""
    yield "plan", *RECEIVERS
    for plan in HELD_OUT:
        cells = []
        for settings in RECEIVERS.values():
            rows = run(plan, ["robust"], [2.5], 1000, settings).query("status == 'ok'")
            squared = (rows["error_m"] / rows["position_bound_m"]) ** 2
            cells.append(
                f"{squared[rows['error_m'] <= ACCURACY_M].mean() ** 0.5:.2f}, {squared.mean() ** 0.5:.2f}"
            )
        yield plan, *cells


def curved():
    methods = ["pwa_curved", "pwa", "dd"]
    yield "plan", "distance", *(f"`{name}`" for name in methods)
    for plan in ("l_room", "office", "warehouse"):
        for distance, rows in run(plan, methods, [0.5, 2.5, 5], 500, FIXED_NOISE).groupby(
            "nominal_distance_m"
        ):
            yield plan, f"{distance:g} m", *(median_and_outage(rows, name) for name in methods)


TABLES = {
    "oracle": oracle,
    "range": ranges,
    "paper": paper,
    "waveform": waveform,
    "trust": trust,
    "curved": curved,
    "bound": bound,
}


def print_tables(tables, names):
    """Each table yields its heading, and then its rows."""
    if unknown := set(names) - set(tables):
        sys.exit(f"no table is named {', '.join(sorted(unknown))}; choose from {', '.join(tables)}")
    for name in names or tables:
        print(f"\n{name}\n")
        for number, cells in enumerate(tables[name]()):
            print("|", " | ".join(cells), "|", flush=True)
            if number == 0:
                print("| --- " * len(cells) + "|")


if __name__ == "__main__":
    print_tables(TABLES, sys.argv[1:])
