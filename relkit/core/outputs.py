"""What a model declares about each number of its result."""

from dataclasses import dataclass

from relkit.core.errors import KeyPath, dotted


@dataclass(frozen=True)
class Output:
    """One number of a result, by its path in `to_dict()`."""

    key: KeyPath
    words: str
    """What sentences and charts call it."""
    leading: bool = False
    """Whether it is an overall probability or mean, which a reader looks for first."""
    expensive: bool = False
    """Whether a point takes milliseconds, so that a search must be sparing."""
    approximate: bool = False
    """Whether it has a numerical error far above rounding, so that differences need long steps."""
    dimension: str = ""
    """What it measures, as `Units.of` takes it. A probability or a count has none."""
    unit: str = ""
    """The name of its unit in this model."""


def plain_output(key: KeyPath, *, expensive: bool = False) -> Output:
    """A number that is described by its path alone, as ("cost", "mean") is the mean cost."""
    match key:
        case (str(name),):
            return Output(key, name.replace("_", " "), leading=True, expensive=expensive)
        case (str(resource), "mean"):
            words = f"mean {resource}".replace("_", " ")
            return Output(key, words, leading=True, expensive=expensive, dimension=resource)
        case (str(resource), "variance"):
            words = f"variance of {resource}"
            return Output(key, words, expensive=expensive, dimension=f"{resource}²")
    return Output(key, dotted(key), expensive=expensive)
