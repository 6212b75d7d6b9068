"""The errors that Bikebot raises on purpose. Each message names the cause."""


class BikebotError(Exception):
    """Root of every error that Bikebot raises on purpose."""


class InputError(BikebotError):
    """A file, option or parameter is wrong. The command line exits with status 2."""


class DeviceError(BikebotError):
    """A port, bus or actuator cannot be used."""
