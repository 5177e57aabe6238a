"""The errors that the package raises on purpose."""


class InputError(ValueError):
    """Input that cannot be used. The message is one line that names the cause."""


class MissingExtraError(InputError):
    """A feature needs a package that the plain install leaves out."""

    def __init__(self, feature: str, extra: str) -> None:
        super().__init__(
            f"{feature} needs the '{extra}' extra: run pip install '.[{extra}]' in the checkout"
        )
