"""`bikebot region`."""

import math
from typing import Annotated

import typer

from bikebot_core.errors import InputError
from bikebot_tools.commands import options


def region(
    speed: Annotated[float, typer.Option(min=0.3, max=5.0, help="In m/s.")] = 1.2,
    out: options.OutOption = None,
    config_files: options.ConfigOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Compute the region of attraction at a speed. `report` plots a ride's strikes on it."""
    import numpy as np

    from bikebot_core.single_track import single_track, steering_reach
    from bikebot_impact.planning.region import region_boundary

    if math.isnan(speed):
        raise InputError("--speed: not a number")
    config = options.read_config(config_files)
    model = single_track(config.robot)
    lean, lowest, highest = region_boundary(config, speed)
    bound = model.fall_rate * steering_reach(model, speed, 0.0).highest
    text = f"At {speed:g} m/s the controller does not balance the model."
    if len(lean):
        rate = float(np.interp(0.0, lean, highest))
        text = (
            f"At {speed:g} m/s, from upright, the controller recovers {math.degrees(rate):.1f}°/s "
            f"of lean rate: a push of {model.inertia * rate:.2f} N m s.\n"
            f"No steering within the limits could recover more than {math.degrees(bound):.1f}°/s."
        )
    if out:
        import plotly.graph_objects as go

        from bikebot_tools.report.document import Plot, write_page

        x, y = np.degrees([np.r_[lean, lean[::-1]], np.r_[lowest, highest[::-1]]])
        figure = go.Figure(go.Scatter(x=x, y=y, fill="toself", mode="lines"))
        figure.update_layout(xaxis_title="lean, °", yaxis_title="lean rate, °/s")
        page = options.claim_folder(out) / "region.html"
        write_page(page, "Region of attraction", [Plot(f"At {speed:g} m/s", figure, text)])
        text += f"\nWrote {page}"
    result = {
        "speed": speed,
        "lean": lean.tolist(),
        "lowest_rate": lowest.tolist(),
        "highest_rate": highest.tolist(),
    }
    options.print_result(result, text, as_json)
