"""The kind `metric`, which the members of `auto` held before `Fisher` took its settings."""

from hsi_torch.features.fisher import Fisher


class Metric(Fisher):
    """A complete `Fisher`, with the arguments and defaults that stored files count on."""

    def __init__(
        self,
        shrinkage: float | None = None,
        emphasis: float = 0.0,
        components: int | None = None,
        standardise: bool | str = True,
    ) -> None:
        super().__init__(components, shrinkage, emphasis, standardise, complete=True)
