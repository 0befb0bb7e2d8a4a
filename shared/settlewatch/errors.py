"""Apart from the settings themselves, which are slow to import and which files do not need."""


class SettingsError(Exception):
    """The deployment is configured in a way that cannot work. Trying again will not help."""
