import random
import tomllib

import pytest

from raytest._core.errors import InputError
from raytest._core.shipped import shipped_files
from raytest.campaign.config.load import load_campaign

CLEAN = 'plan = "box"\nmethods = ["dd"]\n[pairs]\ncount = 3\ndistances_m = [1.5]\n'


def load(tmp_path, content):
    path = tmp_path / "mine.toml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return load_campaign(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            'plan = "box"\n[radio]\nbandwith_hz = 1e9',
            "radio.bandwith_hz: unknown key; did you mean 'bandwidth_hz'",
        ),
        (
            'plan = "box"\n[pairs]\ndistances = [1]',
            "pairs.distances: unknown key; did you mean 'distances_m'",
        ),
        ('plan = {fil = "box"}', "plan.fil: unknown key; did you mean 'file'"),
        ('plan = "bocks"', "plan: .*bocks"),
        ("seed = 1", "plan: a campaign needs"),
        ('plan = "l_room"\nobservers = [[1, 1, 1], [10, 8, 1]]', r"observers\[1\]: \(10, 8, 1\) is outside"),
        ('plan = "box"\nobservers = [[1, 1, 4]]', r"observers\[0\]: .* outside .* z = 0 to 3"),
        ('plan = "box"\nobservers = [[1, 1]]', r"observers\[0\]\[2\]: is missing"),
        ('plan = "box"\nmethods = ["dd", "mvu"]', r"methods\[1\]: unknown method 'mvu'; did you mean 'mvue'"),
        ('plan = "box"\nmethods = ["dd", "dd"]', "two are named 'dd'"),
        ('plan = "box"\nmethods = [{name = "x", estimator = "nowhere:f"}]', "cannot import 'nowhere'"),
        ('plan = "box"\nmethods = [{name = "dd", options = {speed = 1}}]', "has no option 'speed'"),
        (
            'plan = "box"\nmethods = [{name = "dd", options.weighted = "no"}]',
            "'weighted' should be a valid bool",
        ),
        ('plan = "box"\nselection = {rule = "sinr", options.min_sinr_db = "x"}', "should be a valid number"),
        ('plan = "box"\nmethods = [{name = "mvue", planar = true}]', "no planar form"),
        ('plan = "box"\nselection.rule = "strong"', "selection.rule: .*did you mean 'strongest'"),
        ('plan = "box"\npairs.distances_m = [30]', "pairs.distances_m: two nodes do not fit 30 m apart"),
        ('plan = "box"\npairs.height_m = 4', "pairs.height_m: must lie between"),
        ('plan = "box"\npairs.count = 0', "pairs.count: should be greater than or equal to 1, not 0"),
        ('plan = "box"\nsweep."radio.snr" = [1, 2]', "sweep: radio.snr: unknown key; did you mean 'snr_db'"),
        ('plan = "box"\nsweep."pairs.count" = [1, 2]', "same number of pairs"),
        ('plan = "box"\nsweep.plan = ["hall"]', "cannot be swept; give a list there"),
        (
            f'plan = "box"\nsweep.seed = {list(range(200))}\nsweep.radio.snr_db = {list(range(200))}',
            "the limit is",
        ),
        ('plan = "box"\nradio.snr_db = 1,5', "line 2.*write decimals with a point"),
    ],
)
def test_a_faulty_campaign_names_the_file_the_key_and_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=f"mine.toml: .*{message}"):
        load(tmp_path, content)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace('"box"', "“box”").replace(" = ", "\u00a0= "),
    ],
)
def test_a_campaign_as_people_save_it_equals_the_clean_one(tmp_path, content):
    assert load(tmp_path, content).campaign == load(tmp_path, CLEAN).campaign


def test_a_sweep_spans_a_grid_and_can_change_a_preset():
    sweep = {"radio.preset": ["802.15.4z_ch5", "paper_sweep"], "selection": {"count": [4, 6]}}
    points = load_campaign({"plan": "box", "sweep": sweep}).points
    assert [(point.radio.bandwidth_hz, point.selection.count) for point in points] == [
        (499.2e6, 4),
        (499.2e6, 6),
        (5e9, 4),
        (5e9, 6),
    ]


@pytest.mark.parametrize("name", shipped_files("campaigns"))
def test_every_shipped_campaign_loads_under_its_own_name(name):
    if "measured" in (content := tomllib.loads(shipped_files("campaigns")[name].read_text())):
        assert content["name"] == name  # test_examples.py loads it with its data
        return
    assert load_campaign(name).campaign.name == name


@pytest.mark.filterwarnings("ignore::raytest._core.errors.InputWarning")
def test_fuzzed_campaigns_end_in_a_loaded_or_a_clear_error(tmp_path):
    rng = random.Random(2)
    keys = [
        "plan",
        "observers",
        "methods",
        "pairs",
        "pairs.height_m",
        "pairs.points",
        "pairs.layout",
        "sweep",
    ]
    keys += ["sweep.seed", "sweep.pairs.margin_m", "selection.options", "statistical", "radio", "seed"]
    values = ["0", "-1", "2", "1e300", "nan", "true", '""', '"grid"', "[]", "[[]]", "[1, 2]", "{}", "[{}]"]
    values += ['{a = "b"}', "[[1, 1, 1]]", "1979-05-27", '["dd", 1]']
    outcomes = set()
    for _ in range(300):
        lines = {"plan": '"box"'} | {rng.choice(keys): rng.choice(values) for _ in range(rng.randint(1, 2))}
        try:
            assert (
                load(tmp_path, "\n".join(f"{key} = {value}" for key, value in lines.items())).sites[0].pairs
            )
            outcomes.add("loaded")
        except InputError:
            outcomes.add("refused")
    assert outcomes == {"loaded", "refused"}


def test_a_file_lies_relative_to_where_it_was_named(tmp_path, monkeypatch):
    for folder, width in (("beside", 6), ("here", 9)):
        (tmp_path / folder).mkdir()
        outline = f"points = [[0, 0], [{width}, 0], [{width}, 6], [0, 6]]"
        (tmp_path / folder / "room.toml").write_text(f"height = 3\n[outline]\n{outline}\n")
    campaign = tmp_path / "beside" / "mine.toml"
    campaign.write_text('plan = "room.toml"')
    monkeypatch.chdir(tmp_path / "here")
    changes = [{"seed": 1}, {"plan": "room.toml"}, {"plan": {"file": "room.toml"}}]
    assert [load_campaign(campaign, each).sites[0].scene.size_m[0] for each in changes] == [6, 9, 9]
