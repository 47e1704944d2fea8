"""A large campaign in the hall: time and peak memory, summary and report included."""

from speed.commands import run_cost
from speed.tables import figure, print_table

CAMPAIGN = """
plan = "hall"
observers = 3
methods = ["mvue", "sort", "dd", "pwa", "ddn", "tau"]
tracing.max_order = 3
receiver.route = "error_model"
"""


def campaign_file(folder):
    (path := folder / "hall.toml").write_text(CAMPAIGN)
    return path


def check_rows(campaign, pairs):
    import pandas as pd

    from raytest.campaign.config.load import load_campaign
    from raytest.campaign.execution.execute import execute, simulate

    loaded = load_campaign(campaign, {"pairs.total": pairs})
    cut = execute(loaded, campaign.with_name("cut"), workers=2, chunk_pairs=pairs // 7).results()
    pd.testing.assert_frame_equal(cut, simulate(loaded, workers=1), check_exact=True, check_categorical=False)


def run(race):
    campaign, pairs = campaign_file(race.scratch), race.size(500_000, 1000)
    for tree in race.size(race.trees, ()):
        tree.compile_bytecode()
        run_cost(tree, campaign, "--pairs", 100)
    costs = [run_cost(tree, campaign, "--pairs", pairs) for tree in race.trees]
    rows = [
        [
            tree.name,
            f"{seconds:.1f} s",
            figure(seconds / costs[0].seconds),
            f"{memory:.2f} GB",
            f"{disk:.2f} GB",
        ]
        for tree, (seconds, memory, disk) in zip(race.trees, costs, strict=True)
    ]
    print_table(f"{pairs:,} pairs in `hall`:", ["", "time", "over this tree's", "peak memory", "disk"], rows)
    race.ours.call(check_rows, campaign, checked := race.size(10_000, 200))
    print(f"\n{checked:,} pairs give the same rows on one thread as on two with other batches.")
