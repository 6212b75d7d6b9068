"""`bikebot evaluate`."""

from functools import partial
from typing import Annotated, Any

import typer

from bikebot_tools.commands.options import (
    ConfigOption,
    JobsOption,
    JsonOption,
    SeedOption,
    print_result,
    progress_bar,
    read_config,
)

_Impacts = Annotated[int, typer.Option("--impacts", min=1, help="How many to score.")]


def evaluate(
    seed: SeedOption = 0,
    impacts: _Impacts = 300,
    jobs: JobsOption = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Score the impact models and the detector on fresh simulated impacts.

    No seed gives a ride that `train` can draw.
    """
    from bikebot_impact.learning.scores import score
    from bikebot_impact.network import load_network, model_folder
    from bikebot_sim.impact_survey import IN_TIME, SENSORS, TALL, Plan, survey

    settings = read_config(config)
    network = load_network(model_folder(settings))
    plan = Plan("evaluate", seed, impacts, 1 / network.manifest.sample_rate)
    with progress_bar() as bar:
        task = bar.add_task("Riding", total=impacts)
        rides = survey(settings, plan, jobs or -1, partial(bar.advance, task))
    scores, counts = score(rides.examples, settings, network), rides.counts
    sensors: list[dict[str, Any]] = [
        {"rate": s[0], "range_g": s[1], "in_time": rides.in_time[s], "extra": rides.extra[s]}
        for s in SENSORS
    ]
    lines = [
        scores.table(),
        "",
        scores.verdict(),
        f"{scores.fallbacks} of {impacts} impacts fell back to the analytic model.",
        f"In {counts['rides']} rides, {counts['missed']} more hits went undetected and unscored.",
        "",
        f"Of {counts['tall']} front-wheel hits from {TALL * 100:g} cm, "
        f"found within {IN_TIME * 1000:g} ms:",
        *(
            "  {rate} Hz, ±{range_g:<2} g: {in_time}, and {extra} other events".format(**s)
            for s in sensors
        ),
    ]
    detector = {"rides": counts["rides"], "missed": counts["missed"], "tall_hits": counts["tall"]}
    result = {**scores._asdict(), "detector": detector | {"sensors": sensors}}
    print_result(result, "\n".join(lines), as_json)
