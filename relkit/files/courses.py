"""A teacher's file of exercises and labs, as plain data that need no other file."""

from pathlib import Path

from relkit.core.data import Data
from relkit.core.errors import KeyPath, ModelError, Source, at, located
from relkit.files.documents import read_document
from relkit.files.loading import Linker
from relkit.files.paths import PathLike, read_bytes, resolve
from relkit.files.sources import JoinedSource
from relkit.files.tables.settings import Settings
from relkit.files.tables.workbooks import is_workbook
from relkit.files.text import decode
from relkit.files.unsupported import refuse_unsupported


class CourseData(dict[str, object]):
    """Plain data that know their lines, so that a fault which is found later can name one."""

    source: Source


def read_course(path: PathLike) -> Data:
    """The file's data, with each model file that it names put in place of its path.

    `relkit.course.assignments.assignment` checks them. Give it the result itself, and not a copy,
    for messages that name the line.
    """
    file = resolve(path)
    name, content = str(file), read_bytes(file)
    refuse_unsupported(content, name)
    if is_workbook(content):
        raise ModelError("this is a workbook; give a theme, or a YAML file of tasks", place=name)
    data, source = read_document(decode(content, name), name)
    if not isinstance(data, dict):
        cure = "write keys and values, such as exercises: [gl-models]"
        raise ModelError(f"this is not a file of tasks; {cure}", place=name)
    parts: dict[KeyPath, Source] = {}
    with located(source):
        for key in ("exercises", "labs"):
            for index, task in enumerate(data[key] if isinstance(data.get(key), list) else ()):
                if isinstance(task, dict):
                    linker = Linker(file.parent, Path(name).parent, Settings())
                    with at(key, index):
                        linker.link_model(task, Settings())
                    parts |= {(key, index, *keys): x for keys, x in linker.parts.items()}
    course = CourseData(data)
    course.source = JoinedSource(source, parts)
    return course
