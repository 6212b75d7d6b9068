import json
import sys

import numpy as np
import pytest
import torch
from impact_signals import front_hit, with_states

from bikebot_core.parameters import Config
from bikebot_core.records import ImpactEstimate, ImpactTrigger, PoseSample
from bikebot_core.resources import resource
from bikebot_impact.impact_estimator import ImpactEstimator
from bikebot_impact.learning.examples import Example, find_events, make_example
from bikebot_impact.learning.lstm import from_onnx, to_onnx
from bikebot_impact.learning.motion_capture import PoseTrack
from bikebot_impact.learning.scores import Scores, score
from bikebot_impact.learning.training import Recipe, split_by_run, train
from bikebot_impact.network import CARD_FILE, FEATURES, NETWORK_FILE, load_network
from bikebot_impact.velocity_model import VelocityModel
from bikebot_impact.window import VELOCITIES
from bikebot_sim.impact_data import ride_crossing
from bikebot_sim.impact_survey import SENSORS, Plan, survey
from bikebot_sim.scenario import Fault, Obstacle, Push, Scenario
from bikebot_sim.trial import ride, run_trial
from bikebot_sim.world import World
from bikebot_tools import cli
from bikebot_tools.bags.writer import BagWriter

CONFIG = Config()


@pytest.fixture(scope="module")
def shipped():
    return load_network(resource("models"))


@pytest.fixture(scope="module")
def fresh():
    return survey(CONFIG, Plan("evaluate", 1, 80, 1 / 400), 1, lambda _: None)


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """A bag of a ride over three blocks, with the simulator's side of the story."""
    blocks = tuple(Obstacle(x=x, height=0.05) for x in (2.0, 7.0, 12.0))
    world = World(Scenario(duration=11.5, obstacles=blocks), CONFIG, 0)
    folder, records, truths = tmp_path_factory.mktemp("ride") / "bag", [], []
    with BagWriter(folder) as writer:

        def observe(millisecond, delivered):
            writer.observe(millisecond, delivered)
            records.extend(delivered)
            truths.append(world.truth())

        ride(world, CONFIG, observe)
    labels = [truths[round(hit.time * 1000) + 50] for hit in world.wheel_hits]
    labels = np.array([[getattr(truth, name) for name in VELOCITIES] for truth in labels])
    return folder, records, world.wheel_hits, labels


@pytest.fixture
def bikebot(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["bikebot", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            cli.main()
        return stopped.value.code, *capsys.readouterr()

    return run


def test_the_shipped_network_halves_the_printed_error_and_beats_the_analytic(fresh, shipped):
    rmse = score(fresh.examples, CONFIG, shipped).rmse
    for velocity in ("speed", "roll_rate"):
        assert rmse["lstm"][velocity] <= rmse["printed"][velocity] / 2
        assert rmse["lstm"][velocity] < min(
            rmse[other][velocity] for other in ("analytic", "ridge")
        )


def test_simulated_tall_hits_are_found_in_time_by_every_sensor(fresh):
    assert fresh.in_time[400, 16] == fresh.in_time[400, 4] == fresh.counts["tall"] > 30
    assert all(fresh.in_time[sensor] >= 0.95 * fresh.counts["tall"] for sensor in SENSORS)


def test_in_closed_loop_each_wheel_hit_gives_one_timely_accurate_estimate(recorded):
    _, records, hits, labels = recorded
    estimates = [record for record in records if type(record) is ImpactEstimate]
    assert sum(type(record) is ImpactTrigger for record in records) == len(hits) == 6
    for estimate, hit, label in zip(estimates, hits, labels, strict=True):
        assert 0 < estimate.time - hit.time <= 0.02
        assert (estimate.model, estimate.rear_wheel) == ("lstm", hit.rear_wheel)
        assert estimate.step_height == pytest.approx(hit.height, abs=0.03)
        assert estimate.speed == pytest.approx(label[0], abs=0.06)
    errors = [[getattr(estimate, name) for name in VELOCITIES] for estimate in estimates] - labels
    assert np.sqrt(np.mean(errors**2, axis=0)).max() < 0.1


def test_in_closed_loop_a_strike_and_an_emergency_stop_are_no_impacts():
    push, estop = Push(time=1.0, roll_impulse=3.2), Fault(time=2.5, kind="estop")
    result = run_trial(Scenario(duration=3.2, pushes=(push,), faults=(estop,)), CONFIG, 0)
    assert (result.strikes > 0, result.impacts) == (True, 0)


def test_scores_are_of_the_very_window_that_the_estimator_uses():
    records = with_states(front_hit())
    (event,) = find_events(records, CONFIG)
    example = make_example(event, np.zeros(5), 0, 1 / 400)
    (live,) = (r for r in ImpactEstimator(CONFIG).step(1.0, records) if type(r) is ImpactEstimate)
    answer = VelocityModel(CONFIG).estimate(example.windows[0], example.imu_period)
    assert answer.outcome.velocities.tolist() == [getattr(live, name) for name in VELOCITIES]


def test_motion_capture_labels_match_the_truth_and_a_gap_gives_none(recorded):
    _, records, hits, labels = recorded
    poses = [record for record in records if type(record) is PoseSample]
    events = list(find_events(records, CONFIG))
    errors = np.array(list(map(PoseTrack(poses, CONFIG).label, events))) - labels
    assert np.sqrt(np.mean(errors**2, axis=0)).max() < 0.06
    gapped = PoseTrack((p for p in poses if abs(p.time - hits[0].time) > 0.08), CONFIG)
    assert np.isnan(gapped.label(events[0])).all()


def test_onnx_and_pytorch_agree_and_the_weights_survive_the_round_trip(shipped):
    model = from_onnx(shipped.onnx_bytes)
    inputs = np.random.default_rng(0).normal(size=(200, FEATURES)).astype(np.float32)
    expected = model(torch.from_numpy(inputs)).detach().numpy()
    assert np.abs(expected).max() > 0.1
    assert np.abs([shipped.run(row) for row in inputs] - expected).max() < 1e-5
    assert to_onnx(model) == shipped.onnx_bytes


def test_no_run_is_on_both_sides_of_the_split():
    examples = [Example(index // 3, None, 0.0, None, None) for index in range(90)]
    training, held_out = ({e.run for e in part} for part in split_by_run(examples, 0))
    assert (len(training), len(held_out), training & held_out) == (27, 3, set())


def test_training_and_evaluation_share_no_ride_even_with_one_seed():
    hits = [ride_crossing(CONFIG, purpose, 0, 0).hits for purpose in ("train", "train", "evaluate")]
    assert hits[0] == hits[1] != hits[2]


def test_training_learns_and_repeats_for_a_seed(fresh):
    first, again, other = (
        train(fresh.examples, CONFIG, Recipe(400.0, 12, seed), lambda: None) for seed in (0, 0, 1)
    )
    assert first.network.files() == again.network.files() != other.network.files()
    rmse = score(first.held_out, CONFIG, first.network).rmse
    assert rmse["lstm"]["vertical_speed"] < rmse["analytic"]["vertical_speed"] / 2


def test_the_card_says_where_a_baseline_is_not_beaten():
    rmse = {"ridge": {"speed": 0.1, "roll_rate": 0.3}, "lstm": {"speed": 0.2, "roll_rate": 0.2}}
    assert Scores(1, 0, rmse).verdict() == "The network does not beat ridge in speed."


def test_train_makes_a_model_that_evaluate_scores_and_replaces_it_only_if_forced(bikebot, tmp_path):
    command = ("train", "--impacts", 10, "--epochs", 1, "--jobs", 1, "--out", tmp_path)
    (tmp_path / NETWORK_FILE).write_text("mine")
    status, _, message = bikebot(*command)
    assert (status, (tmp_path / NETWORK_FILE).read_text()) == (2, "mine")
    assert "--force" in message
    status, trained, _ = bikebot(*command, "--force", "--sample-rate", 200, "--json")
    assert status == 0
    assert "ten samples at 200 Hz" in (tmp_path / CARD_FILE).read_text()
    config = tmp_path / "use.yaml"
    config.write_text(f"impact.model_folder: {tmp_path}")
    _, scored, _ = bikebot("evaluate", "--impacts", 10, "--jobs", 1, "--config", config, "--json")
    assert json.loads(scored)["rmse"] == json.loads(trained)["rmse"]


def test_fine_tuning_on_a_bag_starts_from_the_configured_model(
    bikebot, recorded, shipped, tmp_path
):
    status, out, _ = bikebot(
        "train", recorded[0], "--fine-tune", "--epochs", 3, "--out", tmp_path, "--json"
    )
    assert status == 0
    assert load_network(tmp_path).manifest.scale == shipped.manifest.scale
    rmse = json.loads(out)["rmse"]
    assert rmse["lstm"]["vertical_speed"] < rmse["analytic"]["vertical_speed"] / 2


def test_a_bag_without_poses_is_refused_and_nothing_is_written(bikebot, recorded, tmp_path):
    status, _, message = bikebot("train", recorded[0], "--topic", "pose=", "--out", tmp_path / "m")
    assert (status, list(tmp_path.iterdir())) == (2, [])
    assert "needs the topic pose" in message
