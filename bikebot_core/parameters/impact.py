"""Parameters of the impact detector and the impact models."""

from bikebot_core.parameters.declare import Section, parameter


class Impact(Section):
    """The impact estimator."""

    bare_threshold: float = parameter(5.0, "m/s²", "`paper`: trigger on |a_x|", 1, 100, live=True)
    step_height: float = parameter(0.08, "m", "Prior for the step's height", 0.01, 0.2)
