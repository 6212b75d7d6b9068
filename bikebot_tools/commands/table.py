"""`bikebot table`."""

import json
from typing import Annotated

import typer

from bikebot_tools.commands import options

_FIRST_SEED = 100_000  # far from the seeds used in tuning and training


def table(
    trials: Annotated[
        int, typer.Option(min=1, help="For `full`. Other strategies get a quarter, faults half.")
    ] = 200,
    faults: Annotated[
        bool, typer.Option("--faults", help="Tabulate injected faults instead of strategies.")
    ] = False,
    seed: options.SeedOption = _FIRST_SEED,
    out: options.OutOption = None,
    jobs: options.JobsOption = None,
    config_files: options.ConfigOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Compare the strategies over randomised blocks, pushes and flat ground."""
    from bikebot_tools.results.measure import Survey
    from bikebot_tools.results.write_up import markdown, tables, write_results_page

    survey = Survey(options.read_config(config_files), seed, trials, jobs)
    folder = options.claim_folder(out or options.fresh_folder("table"))
    with options.progress_bar() as bar:
        task = bar.add_task("Riding", total=survey.total(faults))
        survey.finished_one = lambda: bar.advance(task)
        counts = list(survey.counts(faults))
        limits = [] if faults else list(survey.push_limits())
    result = {
        "seed": seed,
        "counts": [count._asdict() for count in counts],
        "pushes": [limit._asdict() for limit in limits],
    }
    text = "\n\n".join(map(markdown, tables(counts, limits)))
    (folder / "table.json").write_text(json.dumps(result, indent=2) + "\n", encoding="utf-8")
    (folder / "table.md").write_text(text + "\n", encoding="utf-8")
    write_results_page(folder / "table.html", counts, limits, f"Seeds from {seed}")
    options.print_result(result, f"{text}\n\nWrote {folder}", as_json)
