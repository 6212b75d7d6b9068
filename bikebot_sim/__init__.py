"""The MuJoCo robot and terrain, its sensors, device emulators and scenarios."""
