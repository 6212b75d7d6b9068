"""A world whose operator is a person, who arms and starts the bike through its services."""

from collections.abc import Iterable

from bikebot_core.parameters import Config
from bikebot_core.records import Mode, Record, Request, Status
from bikebot_sim.scenario import Scenario
from bikebot_sim.world import World

_FRAME_POSE = [0, 1, 3, 4, 5, 6]  # all but its height, so that the wheels still carry it


class ManualWorld(World):
    """The bike starts at rest, and is held upright while it is disarmed. The ride never ends."""

    def __init__(self, scenario: Scenario, config: Config, seed: int) -> None:
        super().__init__(scenario.model_copy(update={"start": "standing"}), config, seed)
        self._held = True
        self._pose = self.plant.data.qpos[_FRAME_POSE]

    def sense(self) -> list[Record]:
        """What the devices send, and the path, but no request."""
        records = [record for record in super().sense() if type(record) is not Request]
        self.done = False
        return records

    def receive(self, records: Iterable[Record]) -> None:
        """Also let go of the bike when it is armed, and take hold again when it is disarmed."""
        records = list(records)
        for record in records:
            if isinstance(record, Status) and self._held != (record.mode is Mode.DISARMED):
                self._held = not self._held
                self._pose = self.plant.data.qpos[_FRAME_POSE]
        super().receive(records)

    def advance(self) -> None:
        """Run the physics for one millisecond."""
        super().advance()
        if self._held:
            self.plant.data.qpos[_FRAME_POSE] = self._pose
            self.plant.data.qvel[[0, 1, 3, 4, 5]] = 0.0
