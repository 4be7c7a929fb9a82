"""Files in formats that relkit does not read."""


def refuse_foreign(content: bytes, name: str) -> None:
    pass
