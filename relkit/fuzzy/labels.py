"""What to call each number of a result in sentences and on charts."""

from relkit.core.errors import KeyPath, dotted

_WHOLE = {
    "error_free": "chance of no error",
    "on_time": "chance of being on time",
    "error_free_on_time": "chance of no error, on time",
}


def label(key: KeyPath) -> str:
    match key:
        case (str(name),):
            return _WHOLE.get(name, name.replace("_", " "))
        case ("outcomes", name) | ("outcomes", name, "probability"):
            return f"chance of outcome {name}"
        case ("error_probability", name):
            return f"chance of error {name}"
        case ("outcomes", name, "mean"):
            return f"mean time to {name}"
        case ("outcomes", name, "variance"):
            return f"variance of time to {name}"
        case ("outcomes", name, resource, ("mean" | "variance") as moment):
            return f"{label((resource, moment))} to {name}"
        case (resource, "mean"):
            return f"mean {resource}"
        case (resource, "variance"):
            return f"variance of {resource}"
    return dotted(key)
