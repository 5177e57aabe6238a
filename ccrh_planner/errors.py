"""The errors that the package raises on purpose."""


class InputError(ValueError):
    """Input that cannot be used. The message is one line that names the cause."""


class PluginError(InputError):
    """A user's cost, predictor or vehicle has failed. The message names it."""


class MissingExtraError(InputError):
    """A feature needs a package that the plain install leaves out."""

    def __init__(self, feature: str, extra: str) -> None:
        super().__init__(
            f"{feature} needs the '{extra}' extra: run pip install '.[{extra}]' in the checkout"
        )
