"""Draws the README's animation from a ride of the demo course.

Needs Pillow and OpenGL. With no display: `MUJOCO_GL=osmesa python docs/animate.py demo.gif`.
"""

import sys
from collections.abc import Sequence

import mujoco
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from bikebot_core.parameters import Config
from bikebot_core.records import Record
from bikebot_sim.scenario_files import load_scenario
from bikebot_sim.trial import ride
from bikebot_sim.world import World

WIDTH, HEIGHT = 560, 280
FRAME_MS = 60
SHOWN = (9.8, 19.9)  # s: the 7.8 cm block, the push and the stop
SKY, FLOOR, BLOCK = (0.96, 0.97, 0.98, 1), (1.25, 1.28, 1.3, 1), (1.1, 0.85, 0.55, 1)
TYRE, FRAME, LEG = (0.12, 0.12, 0.14, 1), (0.0, 0.45, 0.7, 1), (0.5, 0.53, 0.57, 1)
PRESSING = (0.95, 0.35, 0.0, 1)


def _paint(world: World) -> None:
    model = world.plant.model
    for index in range(model.ngeom):
        name, geom = model.geom(index).name, model.geom(index)
        down = any(name.startswith(side.name.lower()) for side in world.plant.feet_down)
        colours = {"floor": FLOOR, "block": BLOCK, "wheel": TYRE, "chassis": FRAME}
        geom.rgba = next(
            (c for key, c in colours.items() if key in name), PRESSING if down else LEG
        )


def _rod(scene: mujoco.MjvScene, ends: Sequence[np.ndarray], radius: float, colour: tuple) -> None:
    geom, capsule = scene.geoms[scene.ngeom], mujoco.mjtGeom.mjGEOM_CAPSULE
    mujoco.mjv_initGeom(geom, capsule, np.zeros(3), np.zeros(3), np.zeros(9), np.float32(colour))
    mujoco.mjv_connector(geom, capsule, radius, *ends)
    scene.ngeom += 1


def _draw(world: World, renderer: mujoco.Renderer) -> Image.Image:
    data, truth, camera = world.plant.data, world.truth(), mujoco.MjvCamera()
    camera.lookat = truth.x + 0.5, truth.y, 0.2
    camera.distance, camera.azimuth, camera.elevation = 1.35, 128, -17
    _paint(world)
    renderer.update_scene(data, camera)

    def on(body: str, *point: float) -> np.ndarray:
        return data.body(body).xpos + data.body(body).xmat.reshape(3, 3) @ point

    # The stays and the fork have mass but no collision shape, and the floor's lines are drawn too.
    for y in (-0.04, 0.04):
        _rod(renderer.scene, (on("frame", 0, y, 0.225), on("frame", 0.25, y, 0.36)), 0.012, FRAME)
        _rod(renderer.scene, (on("fork", 0.87, y, 0.225), on("fork", 0.79, y, 0.5)), 0.012, FRAME)
    _rod(renderer.scene, (on("frame", 0.6, 0, 0.4), on("frame", 0.79, 0, 0.5)), 0.025, FRAME)
    for x in range(int(truth.x) - 4, int(truth.x) + 4):
        _rod(renderer.scene, (np.array([x, -3, 0.0]), np.array([x, 3, 0.0])), 0.003, LEG)
    pixels = renderer.render()
    pixels[(pixels == 0).all(axis=2)] = 255 * np.array(SKY[:3])
    image = Image.fromarray(pixels)
    caption = f"simulated   {truth.time:4.1f} s   {abs(truth.speed):.1f} m/s"
    ImageDraw.Draw(image).text((10, 8), caption, (40, 40, 40), ImageFont.load_default(14))
    return image


def main(path: str) -> None:
    """Ride, and write the GIF."""
    world, frames = World(load_scenario("demo"), Config(), seed=0), []
    world.plant.model.vis.headlight.ambient = 0.55
    with mujoco.Renderer(world.plant.model, HEIGHT, WIDTH) as renderer:

        def observe(millisecond: int, _: Sequence[Record]) -> None:
            if millisecond % FRAME_MS == 0 and SHOWN[0] <= millisecond / 1000 <= SHOWN[1]:
                frames.append(_draw(world, renderer))

        ride(world, Config(), observe)
    sheet = Image.fromarray(np.vstack(frames[::4]))
    palette = sheet.quantize(32, Image.Quantize.FASTOCTREE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(path, save_all=True, append_images=rest, duration=FRAME_MS, loop=0, optimize=True)


if __name__ == "__main__":
    main(sys.argv[1])
